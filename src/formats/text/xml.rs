//! XML sidecars.

use std::path::Path;

use roxmltree::{Document, Node};

use super::text_file;
use crate::{Error, Result, formats::checks::lacks};

/// The parser recurses, so deeper nesting is refused before it starts.
const MAX_DEPTH: i32 = 200;

/// The text of an XML file, for [`parse`].
pub(crate) fn read(path: &Path) -> Result<String> {
    text_file::read_bounded(path, b"<=")
}

/// Parses the `text` of the file at `path`.
pub(crate) fn parse<'a>(path: &Path, text: &'a str) -> Result<Document<'a>> {
    let mut depth = 0;
    for pair in text.as_bytes().windows(2) {
        match pair {
            b"</" | b"/>" => depth -= 1,
            b"<?" | b"<!" => {}
            [b'<', _] => depth += 1,
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Err(lacks(path, "XML"));
        }
    }
    Document::parse(text.trim_start())
        .map_err(|error| Error::file(path, format!("is not valid XML: {error}")).hint("it may be cut short"))
}

/// The elements called `name`, in any letter case, at any depth below `node`.
pub(crate) fn descendants<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.descendants().filter(move |node| is_named(node, name))
}

/// The elements called `name`, in any letter case, directly below `node`.
pub(crate) fn children<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children().filter(move |node| is_named(node, name))
}

pub(crate) fn is_named(node: &Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}
