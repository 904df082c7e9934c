//! The dashboard. It reads run folders and leaves requests and labels in them; closing it stops nothing.
//!
//! A key becomes an action (`keys`), an action changes the state (`app`, `act`), and the state is drawn (`panes`).
//! Whatever may wait on a disk happens on two other threads: `watch` follows the folders, and `detail` loads the
//! selected unit's plots.

mod act;
mod app;
mod ascii;
mod detail;
mod editor;
mod filter;
mod form;
mod keys;
mod panes;
mod revisit;
mod terminal;
mod theme;
mod triage;
mod units;
mod watch;

use std::{
    io::IsTerminal,
    sync::mpsc::{self, Receiver},
    time::Duration,
};

use app::{App, Message};
use keys::Keymap;
use theme::Theme;

use crate::{Error, Result, config::Config, run::Home, text};

/// How often an idle dashboard looks whether its terminal is still there.
const HANG_UP_CHECK: Duration = Duration::from_millis(500);

/// The flags that override `config.toml`.
pub(crate) struct Look {
    pub ascii: bool,
    pub theme: Option<String>,
}

pub(crate) fn has_terminal() -> bool {
    std::io::stdin().is_terminal() && std::io::stdout().is_terminal()
}

/// Refuses a wrong theme or key before a run is queued, rather than after.
pub(crate) fn check(home: &Home, config: &Config, look: &Look) -> Result<()> {
    Theme::load(home, config, look).and(Keymap::load(config)).map(drop)
}

/// Opens on the run or sweep called `name`, or on the queue.
pub(crate) fn run(home: Home, look: &Look, name: Option<&str>) -> Result<()> {
    let config = Config::load(&home)?;
    let (theme, keys) = (Theme::load(&home, &config, look)?, Keymap::load(&config)?);
    let first = name
        .map(|name| home.run_or_sweep(name))
        .transpose()?
        .and_then(|runs| runs.into_iter().next());
    if !has_terminal() {
        return Err(Error::input("the dashboard needs a terminal")
            .hint("use ssh -t, or `spikestab status` and `spikestab show RUN` for plain text"));
    }
    let (sender, messages) = mpsc::channel();
    let mut app = App::new(home, &config, theme, keys, sender.clone());
    app.start(first.map(|run| (Some(run.name.as_str()) != name, run)));
    let mut screen = terminal::Screen::open(sender)?;
    serve(&mut app, &mut screen, &messages);
    drop(screen);
    app.errands.drain(..).for_each(|errand| drop(errand.join()));
    if let Some(live) = app.overview().filter(|run| run.status.state.is_live()) {
        let name = text::clean_line(&live.run.name);
        let line = format!(
            "{name} goes on; `spikestab open {}` returns to it.\n",
            shell_words::quote(&name)
        );
        let _ = std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes());
    }
    Ok(())
}

fn serve(app: &mut App, screen: &mut terminal::Screen, messages: &Receiver<Message>) {
    while screen.show(|buffer| panes::draw(app, buffer)).is_ok() {
        let first = loop {
            match messages.recv_timeout(HANG_UP_CHECK) {
                Ok(message) => break message,
                Err(_) if has_terminal() => {}
                Err(_) => return,
            }
        };
        // Keys that piled up on a slow link get one frame between them.
        for message in [first].into_iter().chain(messages.try_iter()) {
            if matches!(message, Message::Repaint) {
                screen.forget();
            }
            app.receive(message);
            if app.quitting {
                return;
            }
        }
        app.ask();
    }
}
