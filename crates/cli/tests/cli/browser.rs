//! Chromium, kept open and driven over its own protocol.

use std::process::Command;

use serde_json::{Value, json};

use crate::running::{Running, eventually};
use crate::{Desk, pages, programs};

const MOST_TABS: usize = 150;
const GATHER_ERRORS: &str = "window.errors = [];
    for (const kind of ['error', 'unhandledrejection', 'securitypolicyviolation']) {
        addEventListener(kind, (it) => errors.push(String(it.message ?? it.reason ?? it.blockedURI)));
    }";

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
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let wanted = json!({ "targetId": tab["targetId"], "flatten": true });
        let attached = browser.call("Target.attachToTarget", wanted);
        browser.session = Some(attached["sessionId"].clone());
        browser.call("Page.enable", json!({}));
        browser.call(
            "Page.addScriptToEvaluateOnNewDocument",
            json!({ "source": GATHER_ERRORS }),
        );
        browser.call(
            "Emulation.setFocusEmulationEnabled",
            json!({ "enabled": true }),
        );
        browser.resize(1280);
        browser.go(url);
        Some(browser)
    }

    /// Loads a page, with its frames.
    #[track_caller]
    pub(crate) fn go(&mut self, url: &str) {
        self.evaluate("window.isOld = true");
        eventually(&format!("{url} begins to load"), || {
            let outcome = self.call("Page.navigate", json!({ "url": url }));
            (outcome["loaderId"].is_string() && outcome["errorText"].is_null()).then_some(())
        });
        self.until("window.isOld === undefined && document.readyState === 'complete'");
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
        let wanted = json!({ "expression": script, "returnByValue": true, "awaitPromise": true });
        self.call("Runtime.evaluate", wanted)["result"]["value"].clone()
    }

    /// Waits until a script gives anything but false or nothing, and gives that.
    #[track_caller]
    pub(crate) fn until(&mut self, script: &str) -> Value {
        eventually(script, || {
            Some(self.evaluate(script))
                .filter(|value| !matches!(value, Value::Null | Value::Bool(false)))
        })
    }

    /// Moves the mouse to a share of the way across the first element on show with this selector and this in its text.
    #[track_caller]
    pub(crate) fn point_at(&mut self, selector: &str, text: &str, share: f64) -> [f64; 2] {
        let place = self.until(&format!(
            "(() => {{
                const isIt = (it) => it.checkVisibility() && !it.disabled && it.textContent.includes({text:?});
                const it = [...document.querySelectorAll({selector:?})].find(isIt);
                it?.scrollIntoView({{ block: 'nearest' }});
                const box = it?.getClientRects()[0];
                return box && [box.x + {share} * box.width, box.y + box.height / 2];
            }})()"
        ));
        let place = serde_json::from_value(place).unwrap();
        self.mouse("mouseMoved", place);
        place
    }

    pub(crate) fn mouse(&mut self, kind: &str, [x, y]: [f64; 2]) {
        let button = if kind == "mouseMoved" { "none" } else { "left" };
        let event = json!({ "type": kind, "x": x, "y": y, "button": button, "clickCount": 1 });
        self.call("Input.dispatchMouseEvent", event);
    }

    #[track_caller]
    pub(crate) fn click(&mut self, selector: &str, text: &str) {
        let place = self.point_at(selector, text, 0.5);
        self.mouse("mousePressed", place);
        self.mouse("mouseReleased", place);
    }

    pub(crate) fn write(&mut self, text: &str) {
        self.call("Input.insertText", json!({ "text": text }));
    }

    pub(crate) fn press(&mut self, key: &str) {
        let (code, text) = match key {
            "Tab" => (9, ""),
            "Enter" => (13, "\r"),
            _ => (0, ""),
        };
        for kind in ["keyDown", "keyUp"] {
            let event =
                json!({ "type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text });
            self.call("Input.dispatchKeyEvent", event);
        }
    }

    /// Presses the tab key until the focus is on an element with this selector and this in its text.
    #[track_caller]
    pub(crate) fn tab_to(&mut self, selector: &str, text: &str) {
        let script = format!(
            "document.activeElement.matches({selector:?}) && document.activeElement.textContent.includes({text:?})"
        );
        for _ in 0..MOST_TABS {
            if self.evaluate(&script) == true {
                return;
            }
            self.press("Tab");
        }
        panic!("the keyboard never reaches {selector} with '{text}'");
    }

    pub(crate) fn resize(&mut self, width: u32) {
        let screen =
            json!({ "width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", screen);
    }

    /// The errors that the page's script has thrown, and what its policy has refused.
    pub(crate) fn errors(&mut self) -> Value {
        self.evaluate("window.errors")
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
