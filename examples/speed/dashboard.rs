//! The dashboard on 1,000 units and 21 trials, timed from outside through a pseudo-terminal.

use std::{
    io::{Read, Write},
    sync::mpsc,
    time::{Duration, Instant},
};

use portable_pty::{CommandBuilder, PtySize};

use crate::Bench;

/// Output that pauses for this long is a whole frame.
const QUIET: Duration = Duration::from_millis(3);
const SETTLED: Duration = Duration::from_millis(150);
const IDLE: Duration = Duration::from_secs(10);

pub fn measure(bench: &Bench) {
    bench.call("spikestab simulate --out wide --channels 384 --units 1000 --duration 10 --firing 5..20");
    let sorter = "--sorter-cmd 'cp wide/truth/spike_times.npy wide/truth/spike_clusters.npy {output}'";
    bench.call(&format!("spikestab run wide --samples 20 {sorter}"));

    let size = PtySize {
        rows: 50,
        cols: 200,
        ..PtySize::default()
    };
    let pty = portable_pty::native_pty_system()
        .openpty(size)
        .expect("a terminal opens");
    let plain = bench.command("spikestab open wide");
    let mut command = CommandBuilder::new(plain.get_program());
    command.args(plain.get_args());
    command.env("TERM", "xterm-256color");
    plain
        .get_envs()
        .for_each(|(name, value)| command.env(name, value.unwrap_or_default()));
    let (mut reader, (sender, output)) = (pty.master.try_clone_reader().expect("it can be read"), mpsc::channel());
    std::thread::spawn(move || {
        let mut block = vec![0; 1 << 16];
        while let Ok(len @ 1..) = reader.read(&mut block) {
            let _ = sender.send((Instant::now(), block[..len].to_vec()));
        }
    });
    let (started, mut screen) = (Instant::now(), vt100::Parser::default());
    screen.screen_mut().set_size(
        size.rows.try_into().expect("not 0"),
        size.cols.try_into().expect("not 0"),
    );
    let mut child = pty.slave.spawn_command(command).expect("the dashboard starts");
    let opened = output.iter().find(|(_, bytes)| {
        screen.process(bytes);
        screen.screen().contents().contains("── unit")
    });
    println!(
        "  opening: {:.0} ms",
        1e3 * (opened.expect("it shows units").0 - started).as_secs_f64()
    );

    let until_quiet = |pause: Duration| std::iter::from_fn(|| output.recv_timeout(pause).ok()).last();
    let mut keyboard = pty.master.take_writer().expect("it can be written");
    for (action, view, key) in [
        ("next unit", "2", "j"),
        ("label", "2", "g"),
        ("sort", "2", "s"),
        ("confusion", "3", "j"),
    ] {
        keyboard.write_all(view.as_bytes()).expect("the dashboard lives");
        let mut press = || {
            until_quiet(SETTLED);
            let pressed = Instant::now();
            keyboard.write_all(key.as_bytes()).expect("the dashboard lives");
            let first = output.recv().expect("a key draws a frame").0;
            1e3 * (until_quiet(QUIET).map_or(first, |last| last.0) - pressed).as_secs_f64()
        };
        let mut times: Vec<f64> = (0..41).map(|_| press()).collect();
        times.sort_by(f64::total_cmp);
        println!(
            "  key to frame, {action}: median {:.1} ms, worst {:.1} ms",
            times[20], times[40]
        );
    }

    until_quiet(Duration::from_secs(8));
    let before = cpu_seconds(child.process_id());
    std::thread::sleep(IDLE);
    let share = 100.0 * (cpu_seconds(child.process_id()) - before) / IDLE.as_secs_f64();
    println!(
        "  idle: {} bytes, {share:.2}% of a core",
        output.try_iter().map(|block| block.1.len()).sum::<usize>()
    );
    child.kill().expect("the dashboard lives");
}

fn cpu_seconds(pid: Option<u32>) -> f64 {
    let threads = std::fs::read_dir(format!("/proc/{}/task", pid.expect("it has a pid"))).expect("it lives");
    let nanoseconds = |thread: std::fs::DirEntry| -> Option<f64> {
        std::fs::read_to_string(thread.path().join("schedstat"))
            .ok()?
            .split(' ')
            .next()?
            .parse()
            .ok()
    };
    threads
        .flatten()
        .map(|thread| nanoseconds(thread).expect("the kernel keeps schedstat"))
        .sum::<f64>()
        / 1e9
}
