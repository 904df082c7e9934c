//! A program in a pseudo-terminal, with an emulator reading its screen.

use std::{
    io::{Read, Write},
    sync::{Arc, Mutex, MutexGuard},
};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};

use crate::rig::{PROGRAM, Rig, until};

/// The program is killed when this is dropped. A test that is failing then prints the screen.
pub struct Terminal {
    pub child: Box<dyn Child + Send + Sync>,
    pub master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    received: Arc<Mutex<Received>>,
}

/// What the program has sent so far.
struct Received {
    emulator: vt100::Parser,
    bytes: Vec<u8>,
}

pub fn size(cols: u16, rows: u16) -> PtySize {
    PtySize {
        rows,
        cols,
        ..PtySize::default()
    }
}

impl Terminal {
    /// Starts spikestab with the arguments in `line`, at 80 by 24.
    pub fn open(rig: &Rig, line: &str) -> Self {
        Self::of(rig, PROGRAM, line, (80, 24))
    }

    /// Starts any program, in the rig's folder and with its variables.
    pub fn of(rig: &Rig, program: &str, line: &str, (cols, rows): (u16, u16)) -> Self {
        let pty = portable_pty::native_pty_system().openpty(size(cols, rows)).unwrap();
        let mut command = CommandBuilder::new(program);
        command.args(shell_words::split(line).unwrap());
        command.cwd(rig.path(""));
        command.env_remove("NO_COLOR");
        command.env_remove("COLORTERM");
        command.env("TERM", "xterm-256color");
        for (name, value) in &rig.variables {
            command.env(name, value);
        }
        let child = pty.slave.spawn_command(command).unwrap();

        let received = Arc::new(Mutex::new(Received {
            emulator: vt100::Parser::new(rows.try_into().unwrap(), cols.try_into().unwrap(), 0),
            bytes: Vec::new(),
        }));
        let reader = pty.master.try_clone_reader().unwrap();
        let shared = received.clone();
        std::thread::spawn(move || receive(reader, &shared));
        Self {
            child,
            keyboard: pty.master.take_writer().unwrap(),
            master: pty.master,
            received,
        }
    }

    fn received(&self) -> MutexGuard<'_, Received> {
        self.received.lock().unwrap()
    }

    /// The text on the screen, row by row.
    pub fn screen(&self) -> String {
        let rows: Vec<String> = self.received().emulator.screen().rows(0, 1000).collect();
        rows.join("\n")
    }

    /// Every byte that the program has sent.
    pub fn bytes(&self) -> Vec<u8> {
        self.received().bytes.clone()
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Clicks on the start of the first `text` on the screen.
    #[track_caller]
    pub fn click(&mut self, text: &str) -> &mut Self {
        let screen = self.shows(text).screen();
        let (row, line) = screen
            .lines()
            .enumerate()
            .find(|(_, line)| line.contains(text))
            .unwrap();
        let column = line[..line.find(text).unwrap()].chars().count();
        let place = format!("{};{}", column + 1, row + 1);
        self.press(&format!("\x1b[<0;{place}M\x1b[<0;{place}m"))
    }

    pub fn wheel_down(&mut self) -> &mut Self {
        self.press("\x1b[<65;10;10M")
    }

    /// Whether the program has asked for the mouse.
    pub fn reports_mouse(&self) -> bool {
        self.received().emulator.screen().mouse_protocol_mode() != vt100::MouseProtocolMode::None
    }

    /// Waits until `text` is on the screen.
    #[track_caller]
    pub fn shows(&mut self, text: &str) -> &mut Self {
        until(text, || self.screen().contains(text));
        self
    }

    /// Waits until `text` is not on the screen.
    #[track_caller]
    pub fn hides(&mut self, text: &str) -> &mut Self {
        until(&format!("no {text}"), || !self.screen().contains(text));
        self
    }

    /// It must exit with status 0 and leave the terminal as it found it.
    #[track_caller]
    pub fn ends(&mut self) {
        until("the exit", || self.child.try_wait().unwrap().is_some());
        assert!(self.child.wait().unwrap().success());
        until("the normal screen", || {
            !self.received().emulator.screen().alternate_screen()
        });
        until("the cursor", || !self.received().emulator.screen().hide_cursor());
        assert!(!self.reports_mouse());
        assert!(format!("{:?}", self.master.get_termios().unwrap().local_flags).contains("ICANON"));
    }
}

/// Takes what the program sends, until its terminal closes.
fn receive(mut reader: impl Read, received: &Mutex<Received>) {
    let mut block = [0; 8192];
    while let Ok(len @ 1..) = reader.read(&mut block) {
        let mut received = received.lock().unwrap();
        received.emulator.process(&block[..len]);
        received.bytes.extend(&block[..len]);
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.screen());
        }
        if let Ok(None) = self.child.try_wait() {
            let _ = self.child.kill();
        }
    }
}
