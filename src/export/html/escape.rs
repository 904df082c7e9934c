//! Users' text as HTML.

use crate::text;

/// `text` as one line that is safe both between tags and in a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    text::clean_line(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
