//! The HTML report in a real browser.

use serde_json::{Value, json};

use crate::rig::*;

/// No name resolves, so neither the page nor the browser can reach anything. The sandbox does not start as root.
const BROWSER_FLAGS: &str = "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --user-data-dir=browser \
    --disable-background-networking --disable-component-update --no-proxy-server \
    '--host-resolver-rules=MAP * ~NOTFOUND' --virtual-time-budget=5000 --dump-dom";

/// What `tests/browser/drive_page.js` saw in `page.html`.
fn drive(rig: &Rig) -> Value {
    let script = std::fs::read_to_string(in_project("tests/browser/drive_page.js")).unwrap();
    rig.write(
        "driven.html",
        format!("{}<script>{script}</script>", rig.read("page.html")),
    );
    let line = format!("{BROWSER_FLAGS} file://{}", rig.path("driven.html").display());
    let output = rig.program("chromium", &line).output().unwrap();
    let document = String::from_utf8_lossy(&output.stdout);
    let steps = document
        .split("STEPS")
        .nth(1)
        .and_then(|steps| serde_json::from_str(steps).ok());
    steps.unwrap_or_else(|| panic!("the page was not driven: {}", String::from_utf8_lossy(&output.stderr)))
}

#[test]
#[ignore = "needs Chromium"]
fn the_table_sorts_and_filters_and_the_cards_follow() {
    let rig = Rig::new();
    // As text, these ids would come in another order.
    let ids = [9, 100, 1000];
    let times = read_npy::<i64>(rig.path("rec/truth/spike_times.npy"));
    let units = read_npy::<i32>(rig.path("rec/truth/spike_clusters.npy"));
    let mut spikes: Vec<(i64, i32)> = times
        .into_iter()
        .zip(units.iter().map(|&unit| ids[unit as usize]))
        .collect();
    spikes.extend((1..=25).map(|index| (2000 * index, 20)));
    spikes.sort_unstable();
    write_sorting(rig.path("sorted"), &spikes);
    let report = rig.json("run rec --baseline sorted --samples 1");
    rig.ok("label rec 9 good --note 'a Curious </script> one'");
    rig.ok("label rec 1000 good");
    rig.ok("label rec 20 noise --note curious");
    rig.ok("export rec --html page.html");

    let steps = drive(&rig);
    let shows = |step: &str, units: &[&Value]| {
        let ids: Vec<&Value> = units.iter().map(|unit| &unit["id"]).collect();
        assert_eq!(steps[step]["rows"], json!(ids), "{step}");
        assert_eq!(steps[step]["cards"], json!(ids), "{step}");
        has(
            steps[step]["count"].as_str().unwrap(),
            &[&format!("{} of 4 units", ids.len())],
        );
    };
    let by_id: Vec<&Value> = list(&report["units"]).iter().collect();
    shows("opened", &by_id);
    let mut units = by_id.clone();
    units.sort_by_key(|unit| unit["spikes"].as_i64());
    assert_ne!(units, by_id);
    shows("fewest spikes first", &units);
    units.sort_by_key(|unit| std::cmp::Reverse(unit["spikes"].as_i64()));
    shows("most spikes first", &units);
    units.retain(|unit| unit["id"] == 9 || unit["id"] == 1000);
    shows("good", &units);
    shows("good and curious", &by_id[..1]);
    shows("all by id", &by_id);

    let mut likely = by_id.clone();
    likely.retain(|unit| unit["score"].as_f64().is_some_and(|score| score >= 0.5));
    assert!((1..4).contains(&likely.len()));
    shows("score from 0.5", &likely);
    shows("unit 100", &by_id[2..3]);
    has(steps["focused"].as_str().unwrap(), &["Unit 100 "]);
    assert_eq!(steps["fetched"], 0);
}
