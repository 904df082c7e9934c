//! A program in a pseudo-terminal, with an emulator reading its screen.

use std::{
    io::{Read, Write},
    sync::{Arc, Mutex},
};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};

use crate::rig::{PROGRAM, Rig, until};

pub struct Terminal {
    pub child: Box<dyn Child + Send + Sync>,
    pub master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    /// The emulator, and every byte that it was sent.
    pub seen: Arc<Mutex<(vt100::Parser, Vec<u8>)>>,
}

pub fn size(cols: u16, rows: u16) -> PtySize {
    PtySize {
        rows,
        cols,
        ..PtySize::default()
    }
}

impl Terminal {
    pub fn open(rig: &Rig, line: &str) -> Self {
        Self::of(rig, PROGRAM, line, (80, 24))
    }

    pub fn of(rig: &Rig, program: &str, line: &str, (cols, rows): (u16, u16)) -> Self {
        let pty = portable_pty::native_pty_system().openpty(size(cols, rows)).unwrap();
        let mut command = CommandBuilder::new(program);
        command.args(shell_words::split(line).unwrap());
        command.cwd(rig.path(""));
        ["NO_COLOR", "COLORTERM"]
            .iter()
            .for_each(|name| command.env_remove(name));
        command.env("TERM", "xterm-256color");
        rig.variables.iter().for_each(|(name, value)| command.env(name, value));
        let child = pty.slave.spawn_command(command).unwrap();
        let parser = vt100::Parser::new(rows.try_into().unwrap(), cols.try_into().unwrap(), 0);
        let (seen, mut reader) = (
            Arc::new(Mutex::new((parser, Vec::new()))),
            pty.master.try_clone_reader().unwrap(),
        );
        let (shared, mut block) = (seen.clone(), [0; 8192]);
        std::thread::spawn(move || {
            while let Ok(len @ 1..) = reader.read(&mut block) {
                let mut seen = shared.lock().unwrap();
                seen.0.process(&block[..len]);
                seen.1.extend(&block[..len]);
            }
        });
        Self {
            child,
            keyboard: pty.master.take_writer().unwrap(),
            master: pty.master,
            seen,
        }
    }

    pub fn screen(&self) -> String {
        self.seen
            .lock()
            .unwrap()
            .0
            .screen()
            .rows(0, 1000)
            .collect::<Vec<_>>()
            .join("\n")
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.seen.lock().unwrap().1.clone()
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    pub fn shows(&mut self, text: &str) -> &mut Self {
        until(text, || self.screen().contains(text));
        self
    }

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
            !self.seen.lock().unwrap().0.screen().alternate_screen()
        });
        until("the cursor", || !self.seen.lock().unwrap().0.screen().hide_cursor());
        assert!(format!("{:?}", self.master.get_termios().unwrap().local_flags).contains("ICANON"));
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
