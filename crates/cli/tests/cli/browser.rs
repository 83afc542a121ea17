//! Chromium, kept open and driven over its own protocol.

use std::process::Command;

use serde_json::{Value, json};

use crate::running::{Running, eventually};
use crate::{Desk, pages, programs};

pub(crate) struct Browser {
    chromium: Running,
    calls: u64,
    /// The tab's.
    session: Option<Value>,
}

impl Browser {
    /// There is none if Chromium is not installed.
    pub(crate) fn open(desk: &Desk, url: &str) -> Option<Self> {
        let mut command = Command::new("sh");
        // It takes commands on descriptor 3, and answers on 4.
        command.args(["-c", r#"exec "$0" "$@" 3<&0 4>&1 >/dev/null"#]);
        command.arg(programs::find("chromium")?);
        command.arg("--remote-debugging-pipe");
        command.args(pages::chromium_options(desk));
        let mut browser = Self {
            chromium: Running::with_separator(&mut command, 0),
            calls: 0,
            session: None,
        };
        let tab = browser.call("Target.createTarget", json!({ "url": url }));
        let wanted = json!({ "targetId": tab["targetId"], "flatten": true });
        let attached = browser.call("Target.attachToTarget", wanted);
        browser.session = Some(attached["sessionId"].clone());
        Some(browser)
    }

    pub(crate) fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        self.chromium.send(&format!("{call}\0"));
        let answer = self.chromium.json(&format!("{{\"id\":{},", self.calls));
        answer["result"].clone()
    }

    pub(crate) fn evaluate(&mut self, script: &str) -> Value {
        let outcome = self.call("Runtime.evaluate", json!({ "expression": script }));
        outcome["result"]["value"].clone()
    }

    /// Waits until the page shows this, and gives all that it shows.
    #[track_caller]
    pub(crate) fn text_with(&mut self, part: &str) -> String {
        eventually(&format!("the page shows '{part}'"), || {
            let text = self.evaluate("document.documentElement.innerText");
            let text = text.as_str().filter(|text| text.contains(part));
            text.map(String::from)
        })
    }
}
