//! Z3 in a process of its own, so that limits hold even where it ignores its timeout or crashes.
//!
//! The protocol is one line of JSON for each request, and one for each reply.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use super::z3_call::{self, Reply, Request, TIMED_OUT};

pub(crate) const CRASHED: &str = "Z3 crashed or ran out of memory";

/// How long after its own timeout a worker is killed.
const GRACE: Duration = Duration::from_secs(1);

/// A command that calls [`serve`].
#[derive(Clone, Debug)]
pub(crate) struct WorkerCommand {
    pub program: PathBuf,
    pub arguments: Vec<String>,
}

pub(super) struct Worker {
    process: Child,
    requests: Sender<String>,
    replies: Receiver<String>,
}

impl Worker {
    pub fn start(command: &WorkerCommand) -> Result<Worker, String> {
        let failed = |cause: std::io::Error| format!("the solver process could not start: {cause}");
        let mut process = Command::new(&command.program)
            .args(&command.arguments)
            // Nobody reads the report of a crash, and a backtrace is slow to make.
            .env("RUST_BACKTRACE", "0")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .map_err(failed)?;
        let pipes = process.stdin.take().zip(process.stdout.take());
        let ((requests, pending), (answered, replies)) = (channel::<String>(), channel());
        let worker = Worker { process, requests, replies };
        let (mut input, output) = pipes.ok_or("the solver process has no pipes")?;
        // Writing to a hung process blocks as surely as reading from it, so both happen on this thread.
        let relay = move || {
            let mut lines = BufReader::new(output).lines();
            pending.iter().try_for_each(|request| {
                input.write_all(request.as_bytes()).ok()?;
                answered.send(lines.next()?.ok()?).ok()
            })
        };
        std::thread::Builder::new().spawn(relay).map_err(failed)?;
        Ok(worker)
    }

    pub fn ask(&mut self, request: &Request) -> Result<Reply, String> {
        let line = serde_json::to_string(request).map_err(|cause| cause.to_string())? + "\n";
        self.requests.send(line).map_err(|_| CRASHED)?;
        match self.replies.recv_timeout(request.effort.time + GRACE) {
            Ok(reply) => serde_json::from_str(&reply).map_err(|_| CRASHED.to_owned()),
            Err(RecvTimeoutError::Timeout) => Err(TIMED_OUT.to_owned()),
            Err(RecvTimeoutError::Disconnected) => Err(CRASHED.to_owned()),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Answers requests from standard input until it closes.
pub(crate) fn serve(memory_megabytes: u64) {
    z3::set_global_param("memory_max_size", &memory_megabytes.to_string());
    let (sender, requests) = channel();
    // Reading on its own thread ends this process with its parent, even in the middle of a query.
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line).ok());
        std::process::exit(0);
    });
    for line in requests {
        let Ok(request) = serde_json::from_str(&line) else { return };
        let reply = z3_call::answer(&request);
        // After running out of memory, Z3's context cannot be trusted.
        if matches!(&reply, Reply::Unknown(reason) if reason.contains("memory")) {
            return;
        }
        if serde_json::to_string(&reply).map(|reply| writeln!(std::io::stdout(), "{reply}")).is_err() {
            return;
        }
    }
}
