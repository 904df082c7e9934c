//! The dashboard, driven by keys in a pseudo-terminal.

use rustix::{
    fs::{Mode, OFlags},
    process::Signal,
};
use serde_json::{Value, json};

use crate::{
    rig::*,
    terminal::{Terminal, size},
};

/// A rig with one finished run of three units, called rec.
fn finished() -> Rig {
    let rig = Rig::new();
    rig.ok("run rec --param k=3 --samples 3");
    rig
}

/// The label of each unit of that run, as `show` gives it.
fn labels(rig: &Rig) -> Value {
    list(&rig.json("show rec")["units"])
        .iter()
        .map(|unit| unit["label"].clone())
        .collect()
}

#[test]
fn watch_triage_quit_reopen_and_export() {
    let rig = Rig::new();
    let mut first = Terminal::open(
        &rig,
        &format!("run rec --samples 2 {}", rig.sorter_held_in("addition-01")),
    );
    first
        .shows("running 1/3")
        .shows("Unit 1 ·")
        .press("4")
        .shows("waiting")
        .press("2g")
        .shows("unit 1: good");
    assert_eq!(labels(&rig), json!(["good", null, null]));
    first
        .press("\x1bm")
        .shows("2/3 labelled")
        .press("aodd shape\r")
        .shows("Note: odd shape")
        .press("q")
        .ends();
    first.shows("rec goes on");

    rig.write("go", "");
    let mut second = Terminal::open(&rig, "open rec");
    second
        .shows("done 3/3")
        .shows("2/3 labelled")
        .press(" n")
        .shows("3/3 labelled")
        .press("u")
        .shows("undone for unit 3");
    assert_eq!(labels(&rig), json!(["good", "mua", null]));
    second
        .press("U")
        .shows("redone")
        .press("ephy\r")
        .shows("wrote phy")
        .press("q")
        .ends();
    assert_eq!(
        rig.read("phy/cluster_group.tsv"),
        "cluster_id\tgroup\n1\tgood\n2\tmua\n3\tnoise\n"
    );
    assert_eq!(rig.json("show rec")["units"][2]["note"], "odd shape");
}

#[test]
fn a_verdict_is_marked_as_provisional_until_every_scheme_has_a_trial() {
    let mut rig = Rig::new();
    rig.set("NO_COLOR", "1");
    let sorter = rig.sorter_held_in("addition-01");
    let mut terminal = Terminal::open(&rig, &format!("run rec --samples 1 {sorter}"));
    terminal
        .shows("●…")
        .shows("stable so far")
        .shows("Provisional: no addition yet");

    rig.write("go", "");
    terminal
        .shows("done 2/2")
        .hides("●…")
        .hides("so far")
        .hides("Provisional");
}

#[test]
fn a_note_keeps_what_came_before_a_carriage_return() {
    let rig = finished();
    rig.ok("label rec 1 good --note 'first\rsecond'");
    Terminal::open(&rig, "open rec").shows("Note: first second");
}

#[test]
fn the_demo_opens_on_units_with_bars() {
    let rig = Rig::empty();
    Terminal::of(&rig, PROGRAM, "demo", (120, 30))
        .shows("━━━━")
        .shows("stable")
        .shows("── unit 1")
        .press("q")
        .ends();
}

#[test]
fn two_dashboards_see_and_respect_each_others_labels() {
    let rig = finished();
    let mut a = Terminal::open(&rig, "open rec");
    let mut b = Terminal::open(&rig, "open rec");
    a.shows("0/3").press("g").shows("1/3 labelled");
    b.shows("1/3 labelled").press("nm").shows("2/3 labelled");
    a.shows("2/3 labelled").press("u").shows("changed elsewhere");
    assert_eq!(labels(&rig), json!(["noise", "mua", null]));
}

#[test]
fn undo_in_a_copy_of_a_run_does_not_reach_what_was_done_in_the_original() {
    let rig = finished();
    let mut terminal = Terminal::open(&rig, "open rec");
    terminal.shows("0/3").press("g").shows("1/3 labelled");

    let mut copy = rig.program("cp", "-r home/runs/rec home/runs/twin");
    assert!(copy.status().unwrap().success());
    terminal.press("1").shows("2 runs").press("j").shows("▸twin").press("2");
    terminal
        .shows("1/3 labelled")
        .press("u")
        .shows("there is nothing to undo");
}

#[test]
fn a_filter_labels_in_bulk_and_a_paste_labels_nothing() {
    let rig = finished();
    let mut terminal = Terminal::open(&rig, "open rec");
    terminal
        .shows("0/3")
        .press("\x1b[200~going mad now\x1b[201~/stabel\r")
        .shows("stabel is no verdict");
    terminal
        .press("\x15unit>1\r")
        .shows("2 of 3")
        .press("M")
        .shows("Label 2 units mua?")
        .press("y")
        .shows("2/3 labelled");
    assert_eq!(labels(&rig), json!([null, "mua", "mua"]));
    terminal
        .press("u")
        .shows("0/3 labelled")
        .press("/\x15unlabelled\rgg")
        .shows("1 of 3");
    assert_eq!(labels(&rig), json!(["good", "good", null]));
}

#[test]
fn the_plots_and_the_confusion_table_follow_the_selection() {
    let rig = finished();
    let spikes = rig.json("show rec")["units"][2]["spikes"].clone();
    let mut terminal = Terminal::open(&rig, "open rec");
    terminal
        .shows("Unit 1")
        .press("jj\r")
        .shows("Unit 3")
        .shows("Autocorrelogram")
        .press("]")
        .shows("── in reversal-01")
        .press("[")
        .shows("agreed in ");
    terminal
        .press("\r")
        .shows("1 of ")
        .shows("original")
        .shows("perturbed")
        .press("l")
        .shows("2 of ");
    terminal
        .press("3")
        .shows("mean of 4 trials")
        .shows(&format!("Unit 3 has {spikes} spikes, "))
        .shows("no match")
        .press("]")
        .shows("reversal-01");
    terminal
        .shows(&format!("of unit 3's {spikes} spikes stay"))
        .press("%")
        .shows("row fractions")
        .press("h\r")
        .shows("Unit 2 ·")
        .press("\x1b")
        .shows("Confusion ·");
}

#[test]
fn the_queue_starts_reorders_pauses_resumes_cancels_and_removes() {
    let rig = Rig::new();
    rig.ok(&format!(
        "run rec --name busy --detach {}",
        rig.sorter_held_in("baseline")
    ));
    rig.ok("run rec --name other --detach");
    let mut terminal = Terminal::open(&rig, "");
    terminal
        .shows("running")
        .press("nnowhere\r")
        .shows("does not exist")
        .press("\x15re\t")
        .shows("rec/");
    terminal
        .press("\x1b[B\x1b[C")
        .shows("kilosort4")
        .press("\x1b[D\tfresh\r")
        .shows("▸fresh")
        .press("K");
    until("the new order", || rig.json("status")["runs"][1]["name"] == "fresh");
    terminal
        .press("p")
        .shows("fresh is paused")
        .press("r")
        .shows("fresh goes on")
        .press("kc")
        .shows("Cancel busy?")
        .press("y");
    rig.await_state("busy", "cancelled");
    rig.await_state("fresh", "done");
    terminal
        .shows("cancelled")
        .press("d")
        .shows("Remove busy")
        .press("n")
        .hides("Remove")
        .press("dy")
        .shows("2 runs");
    assert!(rig.status("busy").is_null());
}

#[test]
fn no_size_breaks_any_view() {
    let rig = finished();
    rig.ok("run rec --sweep k=2,3 --samples 1 --name sweep");
    let mut terminal = Terminal::open(&rig, "open sweep");
    terminal.shows("k=3");
    for keys in [
        "1",
        "n",
        "\x032",
        "/",
        "\x03G",
        "\x03?",
        "\x033",
        "4",
        "\x1b[F2\x1b[F5",
        "6",
        "p",
        "9",
        "2s",
        "\re",
        "\x03",
        "7",
    ] {
        terminal.press(keys);
        for (columns, rows) in [
            (0, 0),
            (1, 1),
            (0, 9),
            (29, 7),
            (30, 8),
            (31, 9),
            (45, 12),
            (200, 8),
            (30, 90),
            (100, 11),
            (141, 45),
        ] {
            let before = terminal.bytes().len();
            terminal.master.resize(size(columns, rows)).unwrap();
            // So that this size is drawn before the next comes.
            until("a frame", || {
                terminal.bytes().len() > before || terminal.child.try_wait().unwrap().is_some()
            });
        }
    }
    terminal.press("q").ends();
}

/// The numbers in all of the escape sequences of `sent` that set a style.
fn style_codes(sent: &str) -> Vec<u32> {
    let mut codes = Vec::new();
    for sequence in sent.split("\x1b[") {
        if let Some((numbers, _)) = sequence.split_once('m')
            && numbers.chars().all(|c| c.is_ascii_digit() || c == ';')
        {
            codes.extend(numbers.split(';').map(|code| code.parse::<u32>().unwrap()));
        }
    }
    codes
}

#[test]
fn ascii_no_color_and_sixteen_colours_keep_to_what_the_terminal_has() {
    let mut rig = finished();
    let tour = |rig: &Rig, flags: &str| {
        let mut terminal = Terminal::open(rig, &format!("open rec {flags}"));
        terminal
            .shows("unit 1")
            .press("jj5")
            .shows("agreed in")
            .press("6")
            .shows("original")
            .press("3")
            .shows("no match")
            .press("p")
            .shows("if merged")
            .shows("Amplitude")
            .press("9")
            .shows("Kinds of failure");
        terminal
            .press("?")
            .shows("upside down")
            .press("x1")
            .shows("folder")
            .press("q")
            .ends();
        String::from_utf8(terminal.bytes()).unwrap()
    };
    assert!(tour(&rig, "--ascii").is_ascii());
    rig.set("TERM", "xterm");
    let basic = style_codes(&tour(&rig, "--theme colorblind"));
    assert!(basic.iter().any(|&code| code >= 30) && !basic.contains(&38) && !basic.contains(&48));
    rig.set("NO_COLOR", "1");
    let plain = style_codes(&tour(&rig, ""));
    assert!(plain.contains(&7) && plain.iter().all(|&code| code < 10));
}

#[test]
fn rebound_keys_work_and_show_in_the_key_bar() {
    let rig = finished();
    rig.write("home/config.toml", "[keys]\ngood = \"y\"\n");
    Terminal::open(&rig, "open rec")
        .shows("y good")
        .press("gy")
        .shows("unit 1: good")
        .shows("1/3 labelled");
}

#[test]
fn a_binding_of_the_users_wins_over_a_default_that_came_later() {
    let rig = finished();
    rig.write(
        "home/config.toml",
        "[keys]\ngood = \"p\"\nundo = \"r\"\nnoise = \"9\"\n",
    );
    Terminal::open(&rig, "open rec")
        .shows("p good")
        .press("p9")
        .shows("2/3 labelled")
        .press("w1\r")
        .shows("if merged")
        .press("r")
        .shows("undone for unit 2");
    assert_eq!(labels(&rig), json!(["good", null, null]));
}

#[test]
fn the_picker_sorts_as_it_moves_and_escape_takes_that_back() {
    let rig = finished();
    let mut terminal = Terminal::open(&rig, "open rec");
    terminal.shows("unit↑").press("js").shows("Sort by");
    terminal.press("jjS").shows("score↓ ").press("\x1b").hides("Sort by");
    terminal.shows("unit↑").shows("Unit 2 ·");
    terminal
        .press("sjj\r")
        .hides("Sort by")
        .shows("score↑ ")
        .shows("Unit 3 ·");
}

#[test]
fn the_mouse_selects_and_scrolls_until_it_is_switched_off() {
    let rig = finished();
    let mut terminal = Terminal::open(&rig, "open rec");
    terminal.shows("Unit 1 ·").click("   3 ").shows("Unit 3 ·");
    terminal.click("score").shows("score↑").click("score").shows("score↓");
    terminal
        .click("5 Detail")
        .shows("Autocorrelogram")
        .shows("1/3")
        .wheel_down()
        .shows("2/3");
    assert!(terminal.reports_mouse());
    terminal.press("\x14").shows("the mouse is off");
    assert!(!terminal.reports_mouse());
    terminal.press("\x14").shows("the mouse is on").press("q").ends();

    rig.write("home/config.toml", "mouse = false\n");
    assert!(!Terminal::open(&rig, "open rec").shows("Unit 1 ·").reports_mouse());
}

#[test]
fn a_signal_gives_the_terminal_back() {
    let rig = Rig::empty();
    for sent in [Signal::TERM, Signal::INT, Signal::HUP] {
        let mut terminal = Terminal::open(&rig, "");
        signal(terminal.shows("no runs yet").child.process_id().unwrap() as i32, sent);
        terminal.ends();
    }
}

#[test]
fn the_dashboard_exits_when_its_terminal_vanishes_without_a_signal() {
    let rig = Rig::empty();
    let pty = portable_pty::native_pty_system().openpty(size(80, 24)).unwrap();
    // Not its controlling terminal, so no hang-up is sent.
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let end = || rustix::fs::open(pty.master.tty_name().unwrap(), flags, Mode::empty()).unwrap();
    let mut child = rig.program(PROGRAM, "").stdin(end()).stdout(end()).spawn().unwrap();
    std::io::Read::read_exact(&mut pty.master.try_clone_reader().unwrap(), &mut [0; 200]).unwrap();
    drop(pty);
    until("the exit", || child.try_wait().unwrap().is_some());
    assert!(child.wait().unwrap().success());
}

#[test]
fn escapes_in_a_log_or_a_note_never_reach_the_terminal() {
    let rig = Rig::new();
    rig.ok(&format!(
        "run rec --scheme reversal {}",
        rig.sorter(r"printf '\033]0;title\007\033[41mred\ttext\n'")
    ));
    rig.ok("label rec 1 good --note 'a\x1b]0;title\x07b'");
    let mut terminal = Terminal::open(&rig, "open rec");
    terminal.shows("Note: ab").press("4").shows("red text");
    assert!(!String::from_utf8_lossy(&terminal.bytes()).contains("title"));
}
