//! Labels from a script, and what the exports do to files that are already there.

use crate::rig::*;

fn labelled() -> Rig {
    let rig = Rig::new();
    rig.ok("run rec --param k=3 --samples 2 --seed 41");
    rig.ok("label rec 1 good --note '=HYPERLINK(\"x\") <script>alert(1)</script>'");
    rig.ok("label rec 2 noise");
    rig
}

#[test]
fn a_label_given_in_phy_is_replaced_only_on_request_and_with_a_backup() {
    let rig = labelled();
    copy_folder(rig.path("home/runs/rec/baseline/output"), rig.path("phy"));
    rig.write("phy/cluster_group.tsv", "cluster_id\tgroup\n1\tmua\n");
    has(&rig.call("export rec --phy phy").err, &["--overwrite-labels"]);
    assert_eq!(
        rig.read("phy/cluster_group.tsv"),
        "cluster_id\tgroup\n1\tmua\n2\tnoise\n3\tunsorted\n"
    );
    rig.ok("label rec 2 none");
    rig.ok("export rec --phy phy --overwrite-labels");
    assert_eq!(
        rig.read("phy/cluster_group.tsv"),
        "cluster_id\tgroup\n1\tgood\n2\tunsorted\n3\tunsorted\n"
    );
    assert_eq!(
        rig.read("phy/cluster_group.tsv.backup-1"),
        "cluster_id\tgroup\n1\tmua\n"
    );
}

#[test]
fn labels_given_in_phy_are_read_whole_or_the_export_is_refused() {
    let rig = labelled();
    copy_folder(rig.path("home/runs/rec/baseline/output"), rig.path("phy"));
    rig.write("phy/cluster_group.tsv", "1\tmua\n3\tgood\n");
    rig.fails("export rec --phy phy", 2, &["cluster_group.tsv", "no header"]);
    rig.write(
        "phy/cluster_group.tsv",
        "Day 3, rig B\nGroup\tCluster_ID\ngood, but drifts\t3\n",
    );
    rig.ok("export rec --phy phy");
    assert_eq!(
        rig.read("phy/cluster_group.tsv"),
        "cluster_id\tgroup\n1\tgood\n2\tnoise\n3\tgood, but drifts\n"
    );
}

#[test]
fn a_page_may_go_into_the_new_phy_folder_but_not_into_a_missing_one() {
    let rig = labelled();
    rig.fails(
        "export rec --html new/page.html",
        2,
        &["new/page.html", "create its folder"],
    );
    rig.ok("export rec --phy new --html new/page.html");
    has(&rig.read("new/page.html"), &["<svg"]);
}

#[test]
fn the_folder_of_another_sorting_is_refused_untouched() {
    let rig = labelled();
    let count = || std::fs::read_dir(rig.path("rec/truth")).unwrap().count();
    let before = count();
    rig.fails("export rec --phy rec/truth", 2, &["another sorting"]);
    assert_eq!(count(), before);
    rig.fails("label rec 9 good", 2, &["no unit 9", "1, 2 and 3"]);
}

#[test]
fn a_note_is_neither_a_formula_nor_markup() {
    let rig = labelled();
    let table = rig.ok("show rec --csv");
    let rows: Vec<std::collections::HashMap<String, String>> = csv::Reader::from_reader(table.as_bytes())
        .deserialize()
        .flatten()
        .collect();
    assert!(rows.len() == 3 && rows[0]["note"].starts_with("'=") && rows[1]["label"] == "noise");
    assert_eq!(
        rows[2]["addition_median"].parse::<f64>().unwrap(),
        column(&rig.json("show rec"), "/stability/addition/median")[2]
    );
    rig.ok("export rec --html page.html --csv table.csv");
    let page = rig.read("page.html");
    has(
        &page,
        &[
            "&lt;script&gt;",
            "<svg",
            "seed 41",
            "k = 3",
            concat!("builtin ", env!("CARGO_PKG_VERSION")),
        ],
    );
    assert!(
        !["<script", "src=", "href="]
            .iter()
            .any(|outside| page.contains(outside))
            && rig.read("table.csv") == table
    );
}

#[test]
fn labels_written_at_once_are_all_kept() {
    let rig = Rig::new();
    rig.ok("run rec --param k=8 --scheme reversal");
    let ids = column(&rig.json("show rec"), "/id");
    let writers: Vec<_> = ids
        .iter()
        .map(|id| rig.program(PROGRAM, &format!("label rec {id} mua")).spawn().unwrap())
        .collect();
    writers
        .into_iter()
        .for_each(|mut writer| assert!(writer.wait().unwrap().success()));
    assert!(
        ids.len() > 3
            && list(&rig.json("show rec")["units"])
                .iter()
                .all(|unit| unit["label"] == "mua")
    );
}
