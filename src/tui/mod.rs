//! The dashboard. It reads run folders and leaves requests and labels in them; closing it stops nothing.
//!
//! A key becomes an action (`keys`), an action changes the state (`app`), and the state is drawn (`panes`).
//! Whatever may wait on a disk happens on other threads, which answer with a `message`: `watch` follows the folders,
//! `curator` reads and stores labels and merges, and `detail` loads the selected unit's plots.
//!
//! A new column of the unit table, or a new term of the filter, is one entry in `fields::all`. A new key is one row in
//! `keys::defaults`.

mod app;
mod ascii;
mod colour;
mod curator;
mod detail;
mod dialog;
mod editor;
mod form;
mod group_view;
mod group_watch;
mod inspector;
mod keys;
mod message;
mod mouse;
mod panes;
mod run_key;
mod scroll;
mod terminal;
mod theme;
mod triage;
mod unit_list;
mod view;
mod watch;

use std::{
    io::{IsTerminal, Write},
    sync::mpsc::{self, Receiver},
    time::Duration,
};

use app::App;
use keys::Keymap;
use message::Message;
use terminal::Screen;
pub(crate) use theme::Look;
use theme::Theme;
use view::View;

use crate::{
    Error, Result,
    run::{Home, config::Config},
    text,
};

/// How often an idle dashboard looks whether its terminal is still there.
const HANG_UP_CHECK: Duration = Duration::from_millis(500);

/// A frame waits this long for a decision to be stored, so that one key gives one frame unless the disk is slow.
const STORING_PATIENCE: Duration = Duration::from_millis(40);

/// Whether both the keyboard and the screen are a terminal.
pub(crate) fn has_terminal() -> bool {
    std::io::stdin().is_terminal() && std::io::stdout().is_terminal()
}

/// Refuses a wrong theme or key before a run is queued, rather than after.
pub(crate) fn check(home: &Home, config: &Config, look: &Look) -> Result<()> {
    Theme::load(home, config, look)?;
    Keymap::load(config)?;
    Ok(())
}

/// Opens on the run or group called `name`, or on the queue, and returns when the user quits.
pub(crate) fn run(home: Home, look: &Look, name: Option<&str>) -> Result<()> {
    let config = Config::load(&home)?;
    let theme = Theme::load(&home, &config, look)?;
    let keys = Keymap::load(&config)?;
    let first_run = match name {
        Some(name) => home.run_or_group(name)?.into_iter().next(),
        None => None,
    };
    if !has_terminal() {
        return Err(Error::input("the dashboard needs a terminal")
            .hint("use ssh -t, or `spikestab status` and `spikestab show RUN` for plain text"));
    }

    let first_view = match &first_run {
        None => View::Queue,
        Some(run) if Some(run.name.as_str()) == name => View::Units,
        Some(_) => View::Group,
    };
    let (sender, messages) = mpsc::channel();
    let mut app = App::new(home, &config, theme, keys, sender.clone());
    app.group.preferred = name.map(str::to_owned);
    app.start(first_view, first_run, &messages);

    let mut screen = Screen::open(sender)?;
    serve(&mut app, &mut screen, &messages);
    drop(screen);

    app.await_decisions(&messages, None);
    app.finish_background_commands();
    say_how_to_return(&app);
    Ok(())
}

/// Draws a frame and handles the messages that follow, until the user quits or the terminal is gone.
fn serve(app: &mut App, screen: &mut Screen, messages: &Receiver<Message>) {
    loop {
        if std::mem::take(&mut app.needs_repaint) {
            screen.forget();
        }
        screen.take_mouse(app.uses_mouse);
        if screen.show(|buffer| panes::draw(app, buffer)).is_err() {
            return;
        }
        let Some(first) = next_message(messages) else {
            return;
        };
        // Keys that piled up on a slow link get one frame between them.
        for message in [first].into_iter().chain(messages.try_iter()) {
            app.receive(message);
        }
        app.await_decisions(messages, Some(STORING_PATIENCE));
        if app.quitting {
            return;
        }
        app.tell_threads();
    }
}

/// Waits for a message. None once the terminal is gone.
fn next_message(messages: &Receiver<Message>) -> Option<Message> {
    loop {
        if let Ok(message) = messages.recv_timeout(HANG_UP_CHECK) {
            return Some(message);
        }
        if !has_terminal() {
            return None;
        }
    }
}

/// Tells someone who leaves a live run that it goes on.
fn say_how_to_return(app: &App) {
    let Some(live) = app.overview().filter(|run| run.status.state.is_live()) else {
        return;
    };
    let name = text::clean_line(&live.run.name);
    let quoted = shell_words::quote(&name);
    // The terminal may be gone.
    let _ = writeln!(
        std::io::stderr(),
        "{name} goes on; `spikestab open {quoted}` returns to it."
    );
}
