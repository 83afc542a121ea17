//! What the application is told, as the types in `app/types.d.ts` have it. A server and a report give the same.

pub(crate) mod grid;
pub(crate) mod incidents;
pub(crate) mod meters;
pub(crate) mod overview;
pub(crate) mod timeline;

use serde::Serialize;

pub(crate) fn to_json(view: &impl Serialize) -> String {
    serde_json::to_string(view).expect("plain data with text for keys always serialises")
}
