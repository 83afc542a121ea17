//! Making an event's sentence safe for a chat room, which would take parts of a tag or a note for markup.

use serde_json::Value;

/// Slack takes `<…>` for a link or a mention, and asks for just these three entities. Teams takes `[…](…)` for a link,
/// and others take `@all` for a mention; a space of no width breaks those up.
const REPLACEMENTS: [(&str, &str); 8] = [
    ("&", "&amp;"),
    ("<", "&lt;"),
    (">", "&gt;"),
    ("](", "]\u{200b}("),
    ("@all", "@\u{200b}all"),
    ("@channel", "@\u{200b}channel"),
    ("@everyone", "@\u{200b}everyone"),
    ("@here", "@\u{200b}here"),
];

/// An event's JSON with only its `text` changed, and Slack's own markup switched off.
pub(crate) fn body(json: &str) -> String {
    let Ok(Value::Object(mut event)) = serde_json::from_str(json) else {
        return json.into();
    };
    if let Some(Value::String(text)) = event.get_mut("text") {
        for (markup, plain) in REPLACEMENTS {
            *text = text.replace(markup, plain);
        }
    }
    event.insert("mrkdwn".into(), false.into());
    Value::Object(event).to_string()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_tag_can_ring_nobody_and_link_nowhere_and_stays_whole_in_its_own_field() {
        let tag = "<!channel> & [x](y) @here";
        let sent: Value =
            serde_json::from_str(&body(&json!({ "meter": tag, "text": tag }).to_string())).unwrap();
        let text = "&lt;!channel&gt; &amp; [x]\u{200b}(y) @\u{200b}here";
        assert_eq!(sent, json!({ "meter": tag, "text": text, "mrkdwn": false }));
    }
}
