//! A real SSH connection on loopback, dropped in the middle of a run.

use std::net::{TcpListener, TcpStream};

use crate::{rig::*, terminal::Terminal};

/// Ends a server with its test.
pub struct Server(pub std::process::Child);

impl Drop for Server {
    fn drop(&mut self) {
        signal(self.0.id() as i32, rustix::process::Signal::TERM);
        let _ = self.0.wait();
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[test]
#[ignore = "needs sshd and ssh"]
fn a_dropped_connection_ends_the_dashboard_and_not_the_run() {
    let (rig, port) = (Rig::new(), free_port());
    for key in ["host", "user"] {
        assert!(
            rig.program("ssh-keygen", &format!("-q -t ed25519 -N '' -f {key}"))
                .status()
                .unwrap()
                .success()
        );
    }
    let folder = rig.path("").display().to_string();
    let settings =
        format!("ListenAddress 127.0.0.1:{port}\nHostKey {folder}host\nAuthorizedKeysFile {folder}user.pub\n");
    rig.write(
        "sshd_config",
        settings
            + "StrictModes no\nPidFile none\nUsePAM no\nPasswordAuthentication no\nKbdInteractiveAuthentication no\n",
    );
    // As root, sshd needs this folder, which only its service would make.
    let _ = std::fs::create_dir("/run/sshd");
    let _server = Server(
        rig.program(
            "/usr/sbin/sshd",
            &format!("-D -E {folder}sshd.log -f {folder}sshd_config"),
        )
        .spawn()
        .unwrap(),
    );
    until("sshd", || TcpStream::connect(("127.0.0.1", port)).is_ok());

    let run = format!(
        "exec {PROGRAM} run rec --samples 2 {}",
        rig.sorter_held_in("addition-01")
    );
    rig.script(
        "login.sh",
        &format!("cd {folder}; echo $$ > dashboard; export SPIKESTAB_HOME=home SPIKESTAB={PROGRAM}\n{run}"),
    );
    let options =
        "-F none -o IdentitiesOnly=yes -o IdentityAgent=none -o StrictHostKeyChecking=no -o UserKnownHostsFile=known";
    let mut client = Terminal::of(
        &rig,
        "ssh",
        &format!("-t {options} -i user -p {port} 127.0.0.1 {folder}login.sh"),
        (80, 24),
    );
    client.shows("running 1/3").press("g").shows("1/3 labelled");
    let (dashboard, sorter) = (rig.pid_in("dashboard"), rig.held());
    signal(client.child.process_id().unwrap() as i32, rustix::process::Signal::KILL);
    until("the dashboard to exit", || !lives(dashboard));
    assert!(lives(sorter));
    rig.write("go", "");
    rig.await_state("rec", "done");
    assert_eq!(
        (rig.calls().len(), rig.json("show rec")["units"][0]["label"].as_str()),
        (4, Some("good"))
    );
}
