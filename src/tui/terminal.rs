//! Takes the terminal, paints what changed, and gives the terminal back however the program ends.
//!
//! Ratatui's own backend is passed over for two reasons: it writes on every frame even when nothing changed, and it
//! sends the 16 basic colours as 256-colour codes.

use std::{
    io::{self, Write},
    sync::mpsc::Sender,
};

use crossterm::{
    cursor,
    event::{self, Event, KeyEventKind},
    execute, queue,
    style::Print,
    terminal,
};
use ratatui::{
    buffer::{Buffer, Cell},
    layout::{Position, Rect, Size},
    style::{Color, Modifier},
};
use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM},
    iterator::Signals,
};
use unicode_width::UnicodeWidthStr;

use super::{colour::basic_index, message::Message, mouse::Gesture};
use crate::{Error, Result, error::describe};

/// A terminal may report any size; nothing is drawn beyond this.
const LARGEST: Size = Size::new(1000, 500);
/// For a serial line or a fresh container, which reports no size at all.
const ASSUMED: Size = Size::new(80, 24);

/// Each modifier with its number in an escape sequence.
const MODIFIER_CODES: [(Modifier, u8); 5] = [
    (Modifier::BOLD, 1),
    (Modifier::DIM, 2),
    (Modifier::ITALIC, 3),
    (Modifier::UNDERLINED, 4),
    (Modifier::REVERSED, 7),
];
/// The numbers of black text and of a black background, from which those of the other colours count.
const FOREGROUND: usize = 30;
const BACKGROUND: usize = 40;

/// Asks for clicks and the wheel, and stops that. Crossterm's own command also asks for every move of the pointer.
const TAKE_MOUSE: &str = "\x1b[?1000h\x1b[?1006h";
const LEAVE_MOUSE: &str = "\x1b[?1006l\x1b[?1000l";

/// The terminal while the dashboard has it. Dropping this gives it back.
pub(super) struct Screen {
    /// What the terminal shows, if that is known.
    shown: Option<Buffer>,
    has_mouse: bool,
}

impl Screen {
    /// Keys and signals arrive through `sender` from here on.
    pub(super) fn open(sender: Sender<Message>) -> Result<Self> {
        let refusal = |error: io::Error| Error::new(format!("cannot use the terminal: {}", describe(&error)));
        let signals = Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM]).map_err(refusal)?;
        restore_on_panic();

        // Made first, so that a failure below gives the terminal back too.
        let screen = Self {
            shown: None,
            has_mouse: false,
        };
        terminal::enable_raw_mode().map_err(refusal)?;
        // Pasted text must not be taken for a burst of labels.
        execute!(
            io::stdout(),
            terminal::EnterAlternateScreen,
            cursor::Hide,
            event::EnableBracketedPaste
        )
        .map_err(refusal)?;

        let signal_sender = sender.clone();
        std::thread::spawn(move || forward_signals(signals, &signal_sender));
        // Never joined: once the terminal is gone, a read may not return.
        std::thread::spawn(move || forward_input(&sender));
        Ok(screen)
    }

    /// Makes the next frame send every cell.
    pub(super) fn forget(&mut self) {
        self.shown = None;
    }

    /// Takes the mouse, or leaves it to the terminal. That goes out with the next frame.
    pub(super) fn take_mouse(&mut self, is_wanted: bool) {
        if self.has_mouse != is_wanted {
            self.has_mouse = is_wanted;
            // The next frame finds out if the terminal is gone.
            let _ = queue!(io::stdout(), Print(if is_wanted { TAKE_MOUSE } else { LEAVE_MOUSE }));
        }
    }

    /// Has `draw` fill a blank frame, and sends the cells in which that differs from the last.
    pub(super) fn show(&mut self, draw: impl FnOnce(&mut Buffer)) -> io::Result<()> {
        let area = drawable_area()?;
        let mut next = Buffer::empty(area);
        draw(&mut next);

        let mut bytes = Vec::new();
        let shown = match self.shown.take() {
            Some(shown) if shown.area == area => shown,
            _ => {
                queue!(bytes, terminal::Clear(terminal::ClearType::All))?;
                Buffer::empty(area)
            }
        };
        paint(&shown, &next, &mut bytes)?;
        self.shown = Some(next);

        let mut out = io::stdout().lock();
        out.write_all(&bytes)?;
        out.flush()
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        restore();
    }
}

/// Errors are ignored, since the terminal may be gone.
fn restore() {
    let _ = terminal::disable_raw_mode();
    let _ = execute!(
        io::stdout(),
        Print(LEAVE_MOUSE),
        event::DisableBracketedPaste,
        terminal::LeaveAlternateScreen,
        cursor::Show
    );
}

/// Makes a panic on any thread give the terminal back, print its message there, and end the program.
fn restore_on_panic() {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        restore();
        report_panic(panic);
        std::process::exit(101);
    }));
}

fn forward_signals(mut signals: Signals, sender: &Sender<Message>) {
    for _ in signals.forever() {
        if sender.send(Message::Quit).is_err() {
            return;
        }
    }
}

fn forward_input(sender: &Sender<Message>) {
    while let Ok(event) = event::read() {
        let message = match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => Message::Key(key.into()),
            Event::Paste(text) => Message::Paste(text),
            Event::Mouse(event) => match Gesture::of(event) {
                Some(gesture) => Message::Mouse(gesture),
                None => continue,
            },
            Event::Resize(..) => Message::Repaint,
            _ => continue,
        };
        if sender.send(message).is_err() {
            return;
        }
    }
    let _ = sender.send(Message::Quit);
}

fn drawable_area() -> io::Result<Rect> {
    let window = terminal::window_size()?;
    let mut size = Size::new(window.columns, window.rows);
    if size == Size::ZERO {
        size = ASSUMED;
    }
    let width = size.width.min(LARGEST.width);
    let height = size.height.min(LARGEST.height);
    Ok(Rect::new(0, 0, width, height))
}

/// Appends to `out` what turns `shown` into `next`. The terminal's style is plain before and after.
fn paint(shown: &Buffer, next: &Buffer, out: &mut Vec<u8>) -> io::Result<()> {
    let plain = style_code(&Cell::EMPTY);
    let mut style = plain.clone();
    let mut cursor = None;
    for (x, y, cell) in shown.diff(next) {
        if cursor != Some(Position::new(x, y)) {
            queue!(out, cursor::MoveTo(x, y))?;
        }
        let wanted = style_code(cell);
        if wanted != style {
            out.extend(wanted.as_bytes());
            style = wanted;
        }
        out.extend(cell.symbol().as_bytes());
        cursor = Some(Position::new(x + cell.symbol().width() as u16, y));
    }
    if style != plain {
        out.extend(plain.as_bytes());
    }
    Ok(())
}

/// The escape sequence that resets the style and then sets that of `cell`.
fn style_code(cell: &Cell) -> String {
    let mut code = String::from("\x1b[0");
    for (modifier, number) in MODIFIER_CODES {
        if cell.modifier.contains(modifier) {
            code += &format!(";{number}");
        }
    }
    code + &colour_code(cell.fg, FOREGROUND) + &colour_code(cell.bg, BACKGROUND) + "m"
}

/// The part of that sequence for one colour; empty for the terminal's own. `black` says whether it is the text's.
fn colour_code(colour: Color, black: usize) -> String {
    let extended = black + 8;
    match (basic_index(colour), colour) {
        (Some(dark @ ..8), _) => format!(";{}", black + dark),
        (Some(bright), _) => format!(";{}", black + 60 + (bright - 8)),
        (None, Color::Indexed(index)) => format!(";{extended};5;{index}"),
        (None, Color::Rgb(red, green, blue)) => format!(";{extended};2;{red};{green};{blue}"),
        (None, _) => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use ratatui::style::Style;

    use super::*;

    #[test]
    fn an_independent_terminal_shows_what_was_painted() {
        let blank = Buffer::empty(Rect::new(0, 0, 12, 2));
        let mut first = blank.clone();
        let mut second = blank.clone();
        first.set_string(0, 0, "单元 wide", Style::new().fg(Color::LightRed).reversed());
        second.set_string(1, 0, "a元b", Style::new().bg(Color::Green));
        second.set_string(3, 1, "x", Style::new().fg(Color::Rgb(1, 2, 3)).bold());

        let mut bytes = Vec::new();
        paint(&blank, &first, &mut bytes).unwrap();
        paint(&first, &second, &mut bytes).unwrap();
        let mut terminal = vt100::Parser::new(2.try_into().unwrap(), 12.try_into().unwrap(), 0);
        terminal.process(&bytes);
        let rows: Vec<String> = terminal.screen().rows(0, 12).map(|row| row.trim_end().into()).collect();
        assert_eq!(rows, [" a元b", "   x"]);
        assert_eq!(terminal.screen().cell(0, 1).unwrap().bgcolor(), vt100::Color::Idx(2));
        assert_eq!(
            terminal.screen().cell(1, 3).unwrap().fgcolor(),
            vt100::Color::Rgb(1, 2, 3)
        );
    }
}
