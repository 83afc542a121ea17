//! Headless Chromium on a monitor's console.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use super::rig::Rig;

/// In a group of their own, all its processes can be paused at once. It takes commands on descriptor 3, and answers on
/// 4. It sees only our own pages, and as root it would not start with its sandbox.
const LAUNCH: &str = "exec setsid chromium --headless --remote-debugging-pipe --no-sandbox --disable-gpu --no-first-run \
    --disable-background-networking --disable-component-update --no-proxy-server --window-size=1280,1400 \
    --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' --user-data-dir=browser 3<&0 4>&1 >/dev/null";
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Browser {
    child: Child,
    commands: ChildStdin,
    answers: BufReader<ChildStdout>,
    calls: u64,
    /// The tab's.
    session: Option<Value>,
}

impl Browser {
    pub(super) fn open(rig: &Rig) -> Result<Self> {
        let mut command = Command::new("sh");
        command.args(["-c", LAUNCH]).current_dir(&rig.scratch);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.stderr(Stdio::null()).spawn()?;
        let mut browser = Self {
            commands: child.stdin.take().context("no pipe")?,
            answers: BufReader::new(child.stdout.take().context("no pipe")?),
            child,
            calls: 0,
            session: None,
        };
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let wanted = json!({ "targetId": tab.context("this part needs chromium")?["targetId"], "flatten": true });
        browser.session = Some(browser.call("Target.attachToTarget", wanted)?["sessionId"].take());
        Ok(browser)
    }

    fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        self.commands.write_all(format!("{call}\0").as_bytes())?;
        for message in (&mut self.answers).split(0) {
            let mut message: Value = serde_json::from_slice(&message?)?;
            if message["id"] == self.calls {
                return Ok(message["result"].take());
            }
        }
        bail!("the browser has ended")
    }

    pub(super) fn evaluate(&mut self, script: &str) -> Result<Value> {
        let wanted = json!({ "expression": script, "returnByValue": true });
        Ok(self.call("Runtime.evaluate", wanted)?["result"]["value"].take())
    }

    /// Loads a page afresh, and gives the seconds until it has an element with this selector.
    pub(super) fn load(&mut self, url: &str, selector: &str) -> Result<f64> {
        self.call("Page.navigate", json!({ "url": "about:blank" }))?;
        let started = Instant::now();
        self.call("Page.navigate", json!({ "url": url }))?;
        while self.evaluate(&format!("document.querySelector({selector:?}) !== null"))? != true {
            ensure!(started.elapsed() < PATIENCE, "{url} never shows {selector}");
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(started.elapsed().as_secs_f64())
    }

    /// Does some work with the browser paused, as if there were none.
    pub(super) fn without<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.signal("STOP")?;
        let outcome = work();
        self.signal("CONT")?;
        outcome
    }

    fn signal(&self, name: &str) -> Result<()> {
        let group = format!("-{}", self.child.id());
        let status = Command::new("kill")
            .args(["-s", name, "--", &group])
            .status()?;
        ensure!(status.success(), "cannot send the browser SIG{name}");
        Ok(())
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        _ = self.signal("KILL");
        _ = self.child.wait();
    }
}
