//! The dashboard on 1,000 units, timed from outside through a pseudo-terminal.

use std::{
    io::{Read, Write},
    sync::mpsc::{self, Receiver},
    time::{Duration, Instant},
};

use portable_pty::{Child, CommandBuilder, PtyPair, PtySize};

use crate::{support::Workspace, timing::high_water_mib};

const ROWS: u16 = 50;
const COLUMNS: u16 = 200;
/// Output that pauses for this long is a whole frame.
const QUIET: Duration = Duration::from_millis(3);
/// After a pause of this long, the plots that follow a key have come too.
const SETTLED: Duration = Duration::from_millis(150);
const IDLE: Duration = Duration::from_secs(10);
/// How often each key is timed.
const PRESSES: usize = 41;

/// Some bytes that the dashboard sent, and when they came.
struct Output {
    at: Instant,
    bytes: Vec<u8>,
}

/// An open dashboard.
struct Session {
    /// Kept, since closing it would hang up.
    _terminal: PtyPair,
    child: Box<dyn Child + Send + Sync>,
    started: Instant,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Output>,
}

/// On a short recording with 21 trials.
pub fn measure(workspace: &Workspace) {
    workspace.call("spikestab simulate --out wide --channels 384 --units 1000 --duration 10 --firing 5..20");
    let sorter = "--sorter-cmd 'cp wide/truth/spike_times.npy wide/truth/spike_clusters.npy {output}'";
    workspace.call(&format!("spikestab run wide --samples 20 {sorter}"));

    let mut session = Session::open(workspace, "spikestab open wide");
    println!("  opening: {:.0} ms", session.ms_until_shown("── unit"));

    for (action, view, key) in [
        ("next unit", "2", "j"),
        ("label", "2", "g"),
        ("sort", "2", "s"),
        ("confusion", "3", "j"),
    ] {
        session.press(view);
        let mut times_ms: Vec<f64> = (0..PRESSES).map(|_| session.ms_to_frame(key)).collect();
        times_ms.sort_by(f64::total_cmp);
        let median = times_ms[PRESSES / 2];
        let worst = times_ms[PRESSES - 1];
        println!("  key to frame, {action}: median {median:.1} ms, worst {worst:.1} ms");
    }

    session.last_before_pause(Duration::from_secs(8));
    let before = session.cpu_seconds();
    std::thread::sleep(IDLE);
    let percent = 100.0 * (session.cpu_seconds() - before) / IDLE.as_secs_f64();
    let bytes: usize = session.output.try_iter().map(|output| output.bytes.len()).sum();
    println!("  idle: {bytes} bytes, {percent:.2}% of a core");
    session.child.kill().expect("the dashboard lives");
}

/// Opens `run`, shows its first unit in Detail, and steps on from there.
pub fn step_through_detail(workspace: &Workspace, run: &str) {
    /// So long a pause means that nothing more is being read for the unit.
    const FILLED: Duration = Duration::from_millis(400);

    let mut session = Session::open(workspace, &format!("spikestab open {run}"));
    println!(
        "  opening, with the first unit's plots: {:.0} ms",
        session.ms_until_shown("── unit")
    );

    let keys = std::iter::once("5").chain(std::iter::repeat_n("j", PRESSES - 1));
    let mut times_ms: Vec<f64> = keys.map(|key| session.ms_to_last_output(key, FILLED)).collect();
    let first = times_ms[0];
    times_ms.sort_by(f64::total_cmp);
    let median = times_ms[PRESSES / 2];
    let worst = times_ms[PRESSES - 1];
    println!("  key to every pane filled: first {first:.1} ms, median {median:.1} ms, worst {worst:.1} ms");

    // As with the key held down, to the last unit.
    for _ in 0..1000 {
        session.ms_to_last_output("j", Duration::from_millis(10));
    }
    let peak_mib = high_water_mib(session.child.process_id().expect("it has a pid")).expect("it lives");
    println!("  peak memory after all units: {peak_mib:.0} MiB");
    session.child.kill().expect("the dashboard lives");
}

/// Opens `run`, and times the previews of its first proposals, which must be splits.
pub fn step_through_splits(workspace: &Workspace, run: &str) {
    const PROPOSALS: usize = 9;

    let mut session = Session::open(workspace, &format!("spikestab open {run}"));
    let mut screen = Session::emulator();
    session.await_screen(&mut screen, |text| text.contains("── unit"));
    let mut times_ms = Vec::new();
    for proposal in 1..=PROPOSALS {
        let pressed = Instant::now();
        session.press(if proposal == 1 { "8" } else { " " });
        let place = format!("proposal {proposal} of");
        let is_previewed = |text: &str| {
            let second_half = text.lines().find(|line| line.contains("if split: B"));
            text.contains(&place) && second_half.is_some_and(|line| line.contains("score"))
        };
        times_ms.push(1e3 * (session.await_screen(&mut screen, is_previewed) - pressed).as_secs_f64());
    }
    times_ms.sort_by(f64::total_cmp);
    let median = times_ms[PROPOSALS / 2];
    let worst = times_ms[PROPOSALS - 1];
    println!("  key to a split's scores: median {median:.0} ms, worst {worst:.0} ms");
    session.child.kill().expect("the dashboard lives");
}

impl Session {
    fn open(workspace: &Workspace, line: &str) -> Self {
        let size = PtySize {
            rows: ROWS,
            cols: COLUMNS,
            ..PtySize::default()
        };
        let terminal = portable_pty::native_pty_system()
            .openpty(size)
            .expect("a terminal opens");

        let plain = workspace.command(line);
        let mut command = CommandBuilder::new(plain.get_program());
        command.args(plain.get_args());
        command.env("TERM", "xterm-256color");
        for (name, value) in plain.get_envs() {
            command.env(name, value.unwrap_or_default());
        }

        Self {
            output: timed_output(terminal.master.try_clone_reader().expect("it can be read")),
            keyboard: terminal.master.take_writer().expect("it can be written"),
            started: Instant::now(),
            child: terminal.slave.spawn_command(command).expect("the dashboard starts"),
            _terminal: terminal,
        }
    }

    fn emulator() -> vt100::Parser {
        let rows = ROWS.try_into().expect("not 0");
        let columns = COLUMNS.try_into().expect("not 0");
        vt100::Parser::new(rows, columns, 0)
    }

    /// Draws the output on the `emulator` until its text `is_awaited`, and gives when that output came.
    fn await_screen(&self, emulator: &mut vt100::Parser, is_awaited: impl Fn(&str) -> bool) -> Instant {
        loop {
            let output = self
                .output
                .recv_timeout(Duration::from_secs(60))
                .expect("it shows that");
            emulator.process(&output.bytes);
            if is_awaited(&emulator.screen().contents()) {
                return output.at;
            }
        }
    }

    /// From the start of the program until `text` is on its screen.
    fn ms_until_shown(&self, text: &str) -> f64 {
        let shown = self.await_screen(&mut Self::emulator(), |screen| screen.contains(text));
        1e3 * (shown - self.started).as_secs_f64()
    }

    fn press(&mut self, key: &str) {
        self.keyboard.write_all(key.as_bytes()).expect("the dashboard lives");
    }

    /// From a key to the end of the frame that it draws.
    fn ms_to_frame(&mut self, key: &str) -> f64 {
        self.last_before_pause(SETTLED);
        let pressed = Instant::now();
        self.press(key);
        let first = self.output.recv().expect("a key draws a frame");
        let last = self.last_before_pause(QUIET).unwrap_or(first);
        1e3 * (last.at - pressed).as_secs_f64()
    }

    /// From a key to the last output before a `pause`; 0 if it draws nothing.
    fn ms_to_last_output(&mut self, key: &str, pause: Duration) -> f64 {
        let pressed = Instant::now();
        self.press(key);
        let last = self.last_before_pause(pause);
        last.map_or(0.0, |last| {
            1e3 * last.at.saturating_duration_since(pressed).as_secs_f64()
        })
    }

    /// Reads until nothing has come for `pause`.
    fn last_before_pause(&self, pause: Duration) -> Option<Output> {
        std::iter::from_fn(|| self.output.recv_timeout(pause).ok()).last()
    }

    /// The processor time of all of the dashboard's threads so far.
    fn cpu_seconds(&self) -> f64 {
        let pid = self.child.process_id().expect("it has a pid");
        let mut nanoseconds = 0.0;
        for thread in std::fs::read_dir(format!("/proc/{pid}/task"))
            .expect("it lives")
            .flatten()
        {
            let figures = std::fs::read_to_string(thread.path().join("schedstat")).expect("the kernel keeps schedstat");
            let on_processor = figures.split(' ').next().unwrap_or("");
            nanoseconds += on_processor.parse::<f64>().expect("it starts with nanoseconds");
        }
        nanoseconds / 1e9
    }
}

/// Reads on a thread of its own, so that the times are those of arrival.
fn timed_output(mut reader: Box<dyn Read + Send>) -> Receiver<Output> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut block = vec![0; 1 << 16];
        while let Ok(len @ 1..) = reader.read(&mut block) {
            let at = Instant::now();
            let bytes = block[..len].to_vec();
            let _ = sender.send(Output { at, bytes });
        }
    });
    receiver
}
