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
    execute, queue, terminal,
};
use ratatui::{
    buffer::{Buffer, Cell},
    layout::Rect,
    style::{Color, Modifier},
};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use unicode_width::UnicodeWidthStr;

use super::{app::Message, theme::BASIC};
use crate::{Error, Result, error::describe};

/// A terminal may report any size; nothing is drawn beyond this.
const LARGEST: (u16, u16) = (1000, 500);

pub(super) struct Screen {
    /// What the terminal shows, if that is known.
    shown: Option<Buffer>,
}

impl Screen {
    /// Keys and signals arrive through `sender` from here on.
    pub(super) fn open(sender: Sender<Message>) -> Result<Self> {
        let refusal = |error: io::Error| Error::new(format!("cannot use the terminal: {}", describe(&error)));
        let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM]).map_err(refusal)?;
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report_panic(panic);
            std::process::exit(101);
        }));
        let screen = Self { shown: None };
        terminal::enable_raw_mode().map_err(refusal)?;
        // Pasted text must not be taken for a burst of labels.
        execute!(
            io::stdout(),
            terminal::EnterAlternateScreen,
            cursor::Hide,
            event::EnableBracketedPaste
        )
        .map_err(refusal)?;
        let quit = sender.clone();
        std::thread::spawn(move || {
            signals
                .forever()
                .try_for_each(|_| quit.send(Message::Quit).map_err(drop))
        });
        // Never joined: once the terminal is gone, a read may not return.
        std::thread::spawn(move || {
            loop {
                let message = match event::read() {
                    Ok(Event::Key(key)) if key.kind != KeyEventKind::Release => Message::Key(key.into()),
                    Ok(Event::Paste(text)) => Message::Paste(text),
                    Ok(Event::Resize(..)) => Message::Repaint,
                    Ok(_) => continue,
                    Err(_) => return sender.send(Message::Quit).map_err(drop),
                };
                sender.send(message).map_err(drop)?;
            }
        });
        Ok(screen)
    }

    pub(super) fn forget(&mut self) {
        self.shown = None;
    }

    pub(super) fn show(&mut self, draw: impl FnOnce(&mut Buffer)) -> io::Result<()> {
        let size = terminal::window_size()?;
        // A serial line or a fresh container reports no size at all.
        let (width, height) = if (size.columns, size.rows) == (0, 0) {
            (80, 24)
        } else {
            (size.columns, size.rows)
        };
        let (area, mut bytes) = (Rect::new(0, 0, width.min(LARGEST.0), height.min(LARGEST.1)), Vec::new());
        let mut next = Buffer::empty(area);
        draw(&mut next);
        let shown = match self.shown.take().filter(|shown| shown.area == area) {
            Some(shown) => shown,
            None => queue!(bytes, terminal::Clear(terminal::ClearType::All)).map(|()| Buffer::empty(area))?,
        };
        paint(&shown, &next, &mut bytes)?;
        self.shown = Some(next);
        let mut out = io::stdout().lock();
        out.write_all(&bytes).and_then(|()| out.flush())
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
        event::DisableBracketedPaste,
        terminal::LeaveAlternateScreen,
        cursor::Show
    );
}

/// Turns `shown` into `next`. The terminal's style is plain before and after.
fn paint(shown: &Buffer, next: &Buffer, out: &mut Vec<u8>) -> io::Result<()> {
    let (mut at, mut style) = (None, style_code(&Cell::EMPTY));
    for (x, y, cell) in shown.diff(next) {
        if at != Some((x, y)) {
            queue!(out, cursor::MoveTo(x, y))?;
        }
        let wanted = style_code(cell);
        if wanted != style {
            out.extend(wanted.as_bytes());
            style = wanted;
        }
        out.extend(cell.symbol().as_bytes());
        at = Some((x + cell.symbol().width() as u16, y));
    }
    if style != style_code(&Cell::EMPTY) {
        out.extend(style_code(&Cell::EMPTY).as_bytes());
    }
    Ok(())
}

fn style_code(cell: &Cell) -> String {
    let modifiers = [
        (Modifier::BOLD, ";1"),
        (Modifier::DIM, ";2"),
        (Modifier::ITALIC, ";3"),
        (Modifier::UNDERLINED, ";4"),
    ];
    let modifiers = modifiers.into_iter().chain([(Modifier::REVERSED, ";7")]);
    let modifiers: String = modifiers
        .filter(|pair| cell.modifier.contains(pair.0))
        .map(|pair| pair.1)
        .collect();
    let colour = |colour: Color, base: usize| match (colour, BASIC.iter().position(|basic| basic.0 == colour)) {
        (_, Some(index)) => format!(";{}", base + index % 8 + index / 8 * 60),
        (Color::Indexed(index), _) => format!(";{};5;{index}", base + 8),
        (Color::Rgb(r, g, b), _) => format!(";{};2;{r};{g};{b}", base + 8),
        _ => String::new(),
    };
    format!("\x1b[0{modifiers}{}{}m", colour(cell.fg, 30), colour(cell.bg, 40))
}

#[cfg(test)]
mod tests {
    use ratatui::style::Style;

    use super::*;

    #[test]
    fn an_independent_terminal_shows_what_was_painted() {
        let blank = Buffer::empty(Rect::new(0, 0, 12, 2));
        let (mut first, mut second, mut bytes) = (blank.clone(), blank.clone(), Vec::new());
        first.set_string(0, 0, "单元 wide", Style::new().fg(Color::LightRed).reversed());
        second.set_string(1, 0, "a元b", Style::new().bg(Color::Green));
        second.set_string(3, 1, "x", Style::new().fg(Color::Rgb(1, 2, 3)).bold());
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
