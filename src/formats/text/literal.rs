//! Python literals, as `.prb` files, `params.py` and `.npy` headers hold them. Nothing is ever executed.

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::text_file::MAX_VALUES;

const MAX_DEPTH: usize = 32;
const QUOTES: [char; 2] = ['"', '\''];

/// The value of one expression. Tuples become arrays and keys become text.
pub(crate) fn expression(source: &str) -> Option<Value> {
    let mut parser = Parser::new(source);
    let value = parser.value(0)?;
    parser.skip_space();
    parser.rest.is_empty().then_some(value)
}

/// The variables of a file that only assigns literals, by lower-case name, or the first line that does more.
pub(crate) fn assignments(source: &str) -> Result<Map<String, Value>, usize> {
    let mut parser = Parser::new(source);
    loop {
        parser.skip_space();
        let Some(line) = parser.rest.lines().next() else {
            return Ok(parser.variables);
        };
        let is_import = line.starts_with("import ") || line.starts_with("from ");
        // A title is words alone, before any statement.
        let is_title = parser.variables.is_empty() && !line.contains(['=', '(', ':', '"', '\'']);
        if is_import || is_title {
            parser.rest = &parser.rest[line.len()..];
        } else if parser.statement().is_none() {
            let parsed = &source[..source.len() - parser.rest.len()];
            return Err(parsed.matches('\n').count() + 1);
        }
    }
}

/// One of the things between a pair of brackets.
struct Item {
    /// What stood before its `:` or `=`.
    key: Option<String>,
    value: Value,
}

/// Takes things off the front of the source. Each step gives `None` on meeting what is not a literal.
struct Parser<'a> {
    rest: &'a str,
    variables: Map<String, Value>,
    /// Values that may still be made. Ranges and repeated names expand to far more than their text.
    budget: usize,
    /// The variables that share a list or dictionary with another. Python would change both where this changes one.
    aliased: HashSet<String>,
    /// The statement at hand has named a list or dictionary.
    has_made_alias: bool,
}

impl<'a> Parser<'a> {
    fn new(source: &'a str) -> Self {
        Self {
            rest: source,
            variables: Map::new(),
            budget: MAX_VALUES,
            aliased: HashSet::new(),
            has_made_alias: false,
        }
    }

    /// Passes over white space, line continuations and comments.
    fn skip_space(&mut self) {
        loop {
            self.take_while(|c| c.is_whitespace() || c == '\\');
            if !self.rest.starts_with('#') {
                return;
            }
            self.take_while(|c| c != '\n');
        }
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(end);
        self.rest = rest;
        taken
    }

    /// Takes `mark` if it comes next, and says whether it did.
    fn eat(&mut self, mark: char) -> bool {
        self.skip_space();
        let Some(rest) = self.rest.strip_prefix(mark) else {
            return false;
        };
        self.rest = rest;
        true
    }

    fn expect(&mut self, mark: char) -> Option<()> {
        self.eat(mark).then_some(())
    }

    fn name(&mut self) -> &'a str {
        self.take_while(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.')
    }

    fn spend(&mut self, values: usize) -> Option<()> {
        self.budget = self.budget.checked_sub(values)?;
        Some(())
    }

    /// A docstring, `name = literal`, or `name[key][key] = literal`.
    fn statement(&mut self) -> Option<()> {
        if self.rest.starts_with(QUOTES) {
            return self.string(false).map(drop);
        }
        let name = self.name().to_lowercase();
        let mut keys = Vec::new();
        while self.eat('[') {
            keys.push(key_text(&self.value(keys.len())?));
            self.expect(']')?;
        }
        self.expect('=')?;
        let value = self.value(keys.len())?;

        if let Some(last_key) = keys.pop() {
            if self.aliased.contains(&name) {
                return None;
            }
            let mut target = self.variables.get_mut(&name)?;
            for key in &keys {
                target = target.get_mut(key)?;
            }
            target.as_object_mut()?.insert(last_key, value);
        } else {
            self.variables.insert(name.clone(), value);
        }
        if std::mem::take(&mut self.has_made_alias) {
            self.aliased.insert(name);
        }
        self.eat(';');
        Some(())
    }

    /// Any literal, which lies within `depth` others.
    fn value(&mut self, depth: usize) -> Option<Value> {
        if depth >= MAX_DEPTH {
            return None;
        }
        self.spend(1)?;
        if self.eat('[') {
            self.items(']', depth).map(list)
        } else if self.eat('(') {
            self.items(')', depth).map(list)
        } else if self.eat('{') {
            dictionary(self.items('}', depth)?)
        } else if self.rest.starts_with(QUOTES) {
            self.string(false)
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
            self.number()
        } else {
            self.named(depth)
        }
    }

    fn number(&mut self) -> Option<Value> {
        let digits = self
            .take_while(|c| c.is_ascii_digit() || "+-._eE".contains(c))
            .replace('_', "");
        // Python 2 wrote long integers, also in `.npy` shapes, as 12L.
        self.rest = self.rest.strip_prefix('L').unwrap_or(self.rest);
        match digits.parse::<i64>() {
            Ok(integer) => Some(integer.into()),
            Err(_) => Some(digits.parse::<f64>().ok()?.into()),
        }
    }

    /// Comma-separated items up to the bracket `close`.
    fn items(&mut self, close: char, depth: usize) -> Option<Vec<Item>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(self.item(depth + 1)?);
            if !self.eat(',') {
                self.expect(close)?;
                break;
            }
        }
        Some(items)
    }

    /// `keyword=value`, `key: value`, or a value alone.
    fn item(&mut self, depth: usize) -> Option<Item> {
        let start = self.rest;
        let keyword = self.name();
        let key = if !keyword.is_empty() && self.eat('=') {
            keyword.to_owned()
        } else {
            self.rest = start;
            let value = self.value(depth)?;
            if !self.eat(':') {
                return Some(Item { key: None, value });
            }
            key_text(&value)
        };
        Some(Item {
            key: Some(key),
            value: self.value(depth)?,
        })
    }

    fn string(&mut self, is_raw: bool) -> Option<Value> {
        let quote = ["'''", "\"\"\"", "'", "\""]
            .into_iter()
            .find(|quote| self.rest.starts_with(quote))?;
        let mut chars = self.rest[quote.len()..].chars();
        let mut text = String::new();
        while !chars.as_str().starts_with(quote) {
            match chars.next()? {
                '\\' => match chars.next()? {
                    escaped @ ('\\' | '\'' | '"') if !is_raw => text.push(escaped),
                    other => text.extend(['\\', other]),
                },
                other => text.push(other),
            }
        }
        self.rest = &chars.as_str()[quote.len()..];
        Some(text.into())
    }

    /// A prefixed string, a call, a constant, the name of a type, or an earlier variable.
    fn named(&mut self, depth: usize) -> Option<Value> {
        let name = self.name().to_lowercase();
        if ["r", "u", "b"].contains(&name.as_str()) && self.rest.starts_with(QUOTES) {
            return self.string(name == "r");
        }
        let unqualified = name
            .strip_prefix("np.")
            .or(name.strip_prefix("numpy."))
            .unwrap_or(&name);
        if self.rest.trim_start_matches(' ').starts_with('(') {
            return self.call(unqualified, depth);
        }
        match name.as_str() {
            "true" => Some(true.into()),
            "false" => Some(false.into()),
            "none" => Some(Value::Null),
            _ if is_type(unqualified) => Some(unqualified.into()),
            _ => self.variable(&name, depth),
        }
    }

    fn variable(&mut self, name: &str, depth: usize) -> Option<Value> {
        self.spend(size(self.variables.get(name)?, depth)?)?;
        let value = self.variables[name].clone();
        if value.is_array() || value.is_object() {
            self.aliased.insert(name.into());
            self.has_made_alias = true;
        }
        Some(value)
    }

    /// One of the few calls that only spell a literal.
    fn call(&mut self, function: &str, depth: usize) -> Option<Value> {
        self.expect('(')?;
        let arguments = self.items(')', depth)?;
        match function {
            "dict" => dictionary(arguments),
            "range" | "xrange" | "arange" => self.range(&arguments),
            _ if is_type(function) => Some(arguments.into_iter().next()?.value),
            _ => None,
        }
    }

    fn range(&mut self, arguments: &[Item]) -> Option<Value> {
        let bounds: Option<Vec<i64>> = arguments.iter().map(|argument| argument.value.as_i64()).collect();
        let [start, end, step] = match bounds?[..] {
            [end] => [0, end, 1],
            [start, end] => [start, end, 1],
            [start, end, step] if step != 0 => [start, end, step],
            _ => return None,
        };
        let count = ((end as f64 - start as f64) / step as f64).ceil().max(0.0) as usize;
        self.spend(count)?;
        (0..count as i64)
            .map(|i| start.checked_add(i.checked_mul(step)?))
            .collect()
    }
}

/// Whether `name` is that of a type, such as `list` or `float32`, which leaves a literal as it is.
fn is_type(name: &str) -> bool {
    let kind = name.trim_end_matches(|c: char| c.is_ascii_digit());
    ["int", "uint", "float"].contains(&kind) || ["list", "tuple", "array", "asarray", "str_"].contains(&name)
}

fn key_text(key: &Value) -> String {
    match key {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn list(items: Vec<Item>) -> Value {
    items.into_iter().map(|item| item.value).collect()
}

/// None if an item has no key.
fn dictionary(items: Vec<Item>) -> Option<Value> {
    let mut members = Map::new();
    for item in items {
        members.insert(item.key?, item.value);
    }
    Some(Value::Object(members))
}

/// The values within `value`, with a letter of text counting as one; none if it would lie too deep at `depth`.
fn size(value: &Value, depth: usize) -> Option<usize> {
    if depth >= MAX_DEPTH {
        return None;
    }
    let size_within = |item| size(item, depth + 1);
    let inner = match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(size_within).sum::<Option<usize>>()?,
        Value::Object(members) => members.values().map(size_within).sum::<Option<usize>>()?,
        _ => 0,
    };
    Some(1 + inner)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn literals_mean_what_python_makes_of_them() {
        let source = "import numpy as np\nn = 3 # three\nA = {0: dict(c=list(range(n)), g=np.array([(1., -2e1)], dtype=np.float32))}\nb = range(5, 0, -2); p = r'C:\\new'";
        let expected =
            json!({"n": 3, "a": {"0": {"c": [0, 1, 2], "g": [[1.0, -20.0]]}}, "b": [5, 3, 1], "p": "C:\\new"});
        assert_eq!(Value::Object(assignments(source).unwrap()), expected);
    }

    #[test]
    fn code_is_refused_with_its_line() {
        assert_eq!(assignments("a = 1\nfor i in range(3):\n  a = i"), Err(2));
        assert_eq!(assignments("a = 1\n\nb = __import__('os')"), Err(3));
        assert_eq!(assignments("a = 2 * 3"), Err(1));
    }

    #[test]
    fn expansion_and_nesting_are_bounded() {
        assert_eq!(expression("range(10000000000)"), None);
        assert_eq!(expression(&"[".repeat(100_000)), None);
        assert!(assignments(&("a = [1]\n".to_owned() + &"a = [a, a, a, a]\n".repeat(30))).is_err());
    }

    #[test]
    fn entries_of_a_dictionary_may_be_assigned_one_by_one() {
        let source = "n = 2\ng = {1: {}}\ng[1]['c'] = list(range(n))\ng[1][\"at\"] = {}\ng[1]['at'][0] = (0, 20)";
        assert_eq!(
            assignments(source).unwrap()["g"],
            json!({"1": {"c": [0, 1], "at": {"0": [0, 20]}}})
        );
        assert_eq!(assignments("g = {}\ng[1]['c'] = 1"), Err(2));
    }

    #[test]
    fn a_change_to_a_dictionary_with_two_names_is_refused() {
        assert_eq!(assignments("a = {}\nb = {0: a}\na['c'] = 1"), Err(3));
        assert_eq!(assignments("a = {}\nb = {0: a, 1: a}\nb[0]['c'] = 1"), Err(3));
    }
}
