//! A real SSH connection on loopback, dropped in the middle of a run.

use std::{
    net::{TcpListener, TcpStream},
    process::{Child, Stdio},
};

use rustix::process::Signal;

use crate::{rig::*, terminal::Terminal};

/// A server that ends with its test.
pub struct Server {
    process: Child,
}

impl Server {
    pub fn start(rig: &Rig, program: &str, line: &str) -> Self {
        let mut command = rig.program(program, line);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        Self {
            process: command.spawn().unwrap(),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        signal(self.process.id() as i32, Signal::TERM);
        let _ = self.process.wait();
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Starts an sshd that lets in the key in the rig's file `user`.
fn start_sshd(rig: &Rig, port: u16) -> Server {
    for key in ["host", "user"] {
        rig.succeeds("ssh-keygen", &format!("-q -t ed25519 -N '' -f {key}"));
    }
    let folder = rig.path("").display().to_string();
    let settings = [
        &format!("ListenAddress 127.0.0.1:{port}"),
        &format!("HostKey {folder}host"),
        &format!("AuthorizedKeysFile {folder}user.pub"),
        "StrictModes no",
        "PidFile none",
        "UsePAM no",
        "PasswordAuthentication no",
        "KbdInteractiveAuthentication no",
    ];
    rig.write("sshd_config", settings.join("\n") + "\n");
    // As root, sshd needs this folder, which only its service would make.
    let _ = std::fs::create_dir("/run/sshd");

    let server = Server::start(
        rig,
        "/usr/sbin/sshd",
        &format!("-D -E {folder}sshd.log -f {folder}sshd_config"),
    );
    until("sshd", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    server
}

#[test]
#[ignore = "needs sshd and ssh"]
fn a_dropped_connection_ends_the_dashboard_and_not_the_run() {
    let rig = Rig::new();
    let port = free_port();
    let _server = start_sshd(&rig, port);

    let folder = rig.path("").display().to_string();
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
    let line = format!("-t {options} -i user -p {port} 127.0.0.1 {folder}login.sh");
    let mut client = Terminal::of(&rig, "ssh", &line, (80, 24));
    client.shows("running 1/3").press("g").shows("1/3 labelled");

    let dashboard = rig.pid_in("dashboard");
    let sorter = rig.held();
    signal(client.child.process_id().unwrap() as i32, Signal::KILL);
    until("the dashboard to exit", || !lives(dashboard));
    assert!(lives(sorter));

    rig.write("go", "");
    rig.await_state("rec", "done");
    assert_eq!(rig.calls().len(), 4);
    assert_eq!(rig.json("show rec")["units"][0]["label"], "good");
}
