//! Programs that are left running while a test talks to them. Every wait has an end.

use std::borrow::Borrow;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use serde_json::Value;

/// Far more than anything here takes, even on a busy machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// It is killed when this is dropped, with whatever it has started.
pub(crate) struct Running {
    child: Child,
    output: Receiver<String>,
    errors: Receiver<String>,
}

fn pieces(stream: impl Read + Send + 'static, separator: u8) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        for piece in BufReader::new(stream)
            .split(separator)
            .map_while(Result::ok)
        {
            _ = sender.send(String::from_utf8_lossy(&piece).into());
        }
    });
    receiver
}

#[track_caller]
fn first_with(lines: &Receiver<String>, part: &str) -> String {
    until(lines, part).pop().unwrap()
}

#[track_caller]
fn until(lines: &Receiver<String>, part: &str) -> Vec<String> {
    let end = Instant::now() + PATIENCE;
    let mut passed = Vec::new();
    while let Ok(line) = lines.recv_timeout(end.saturating_duration_since(Instant::now())) {
        let is_found = line.contains(part);
        passed.push(line);
        if is_found {
            return passed;
        }
    }
    panic!("no '{part}' came, only {passed:?}");
}

impl Running {
    pub(crate) fn start(command: &mut Command) -> Self {
        Self::with_separator(command, b'\n')
    }

    /// For one whose output is not in lines.
    pub(crate) fn with_separator(command: &mut Command, separator: u8) -> Self {
        command.stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.process_group(0).spawn().unwrap();
        Self {
            output: pieces(child.stdout.take().unwrap(), separator),
            errors: pieces(child.stderr.take().unwrap(), b'\n'),
            child,
        }
    }

    pub(crate) fn send(&mut self, text: &str) {
        let input = self.child.stdin.as_mut().unwrap();
        input.write_all(text.as_bytes()).unwrap();
    }

    pub(crate) fn send_rows(&mut self, rows: &[impl Borrow<str>]) {
        self.send(&(rows.join("\n") + "\n"));
    }

    /// Sends a traced monitor some rows, and gives its events but for the frames', once it has come to this frame.
    #[track_caller]
    pub(crate) fn take(&mut self, rows: &[impl Borrow<str>], frame: u64) -> Vec<Value> {
        self.send_rows(rows);
        let mut events = self.json_until(&format!("{{\"event\":\"frame\",\"frame\":{frame},"));
        events.retain(|event| event["event"] != "frame");
        events
    }

    /// The next JSON of its output that holds this text.
    #[track_caller]
    pub(crate) fn json(&self, part: &str) -> Value {
        serde_json::from_str(&first_with(&self.output, part)).unwrap()
    }

    /// All the JSON of its output up to that which holds this text, and with it.
    #[track_caller]
    pub(crate) fn json_until(&self, part: &str) -> Vec<Value> {
        let lines = until(&self.output, part);
        lines
            .iter()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// The next line of its standard error that holds this text.
    #[track_caller]
    pub(crate) fn said(&self, part: &str) -> String {
        first_with(&self.errors, part)
    }

    /// Where a monitor says that it serves.
    #[track_caller]
    pub(crate) fn address(&self) -> String {
        let line = self.said("serving");
        line.split('/').nth(2).unwrap().into()
    }

    /// Sets the most bytes to which it may write any file, and says whether this machine can do that.
    pub(crate) fn limit_files(&self, bytes: &str) -> bool {
        let Some(prlimit) = crate::programs::find("prlimit") else {
            return false;
        };
        let arguments = [
            format!("--pid={}", self.child.id()),
            format!("--fsize={bytes}:"),
        ];
        assert!(
            Command::new(prlimit)
                .args(arguments)
                .status()
                .unwrap()
                .success()
        );
        true
    }

    pub(crate) fn signal(&self, name: &str) {
        kill(name, &self.child.id().to_string());
    }

    #[track_caller]
    pub(crate) fn exit_code(&mut self) -> Option<i32> {
        eventually("it ends", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        kill("KILL", &format!("-{}", self.child.id()));
        _ = self.child.wait();
    }
}

fn kill(signal: &str, target: &str) {
    let line = format!("kill -s {signal} -- {target}");
    Command::new("sh").args(["-c", &line]).output().unwrap();
}

#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let end = Instant::now() + PATIENCE;
    while Instant::now() < end {
        if let Some(found) = attempt() {
            return found;
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    panic!("it never came true that {what}");
}

/// The status and the body of a server's answer. `line` is a method and a path, and each header has its line end.
pub(crate) fn ask(address: &str, line: &str, headers: &str, body: &str) -> (u16, String) {
    let mut client = TcpStream::connect(address).unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    let length = body.len();
    let request = format!(
        "{line} HTTP/1.1\r\nHost: {address}\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
    );
    client.write_all(request.as_bytes()).unwrap();
    let answer = std::io::read_to_string(client).unwrap();
    (
        answer[9..12].parse().unwrap(),
        answer.split_once("\r\n\r\n").unwrap().1.into(),
    )
}

pub(crate) fn get(address: &str, path: &str) -> String {
    ask(address, &format!("GET {path}"), "", "").1
}

/// Asks until the body holds this text.
#[track_caller]
pub(crate) fn get_with(address: &str, path: &str, part: &str) -> String {
    eventually(&format!("{path} has '{part}'"), || {
        Some(get(address, path)).filter(|body| body.contains(part))
    })
}
