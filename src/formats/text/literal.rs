//! Python literals, as `.prb` files, `params.py` and `.npy` headers hold them. Nothing is ever executed.

use serde_json::{Map, Value};

/// Values that ranges and repeated names may expand to, in all.
const MAX_VALUES: usize = 2_000_000;
const MAX_DEPTH: usize = 32;

/// The value of one expression. Tuples become arrays and keys become text.
pub(crate) fn expression(source: &str) -> Option<Value> {
    let mut parser = Parser::new(source);
    let value = parser.value(0)?;
    parser.skip_space();
    parser.rest.is_empty().then_some(value)
}

/// The variables of a file of `name = literal` statements, by lower-case name, or the first line that is not one.
pub(crate) fn assignments(source: &str) -> Result<Map<String, Value>, usize> {
    let mut parser = Parser::new(source);
    loop {
        parser.skip_space();
        let line = parser.rest.lines().next().unwrap_or("");
        // A title is words alone, before any statement.
        let is_title = parser.variables.is_empty() && !line.contains(['=', '(', ':', '"', '\'']);
        if parser.rest.is_empty() {
            return Ok(parser.variables);
        } else if line.starts_with("import ") || line.starts_with("from ") || is_title {
            parser.rest = &parser.rest[line.len()..];
        } else if parser.statement().is_none() {
            return Err(source[..source.len() - parser.rest.len()].matches('\n').count() + 1);
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    variables: Map<String, Value>,
    budget: usize,
}

impl<'a> Parser<'a> {
    fn new(source: &'a str) -> Self {
        Self {
            rest: source,
            variables: Map::new(),
            budget: MAX_VALUES,
        }
    }

    fn skip_space(&mut self) {
        loop {
            self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\\');
            if !self.rest.starts_with('#') {
                return;
            }
            self.take_while(|c| c != '\n');
        }
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self
            .rest
            .split_at(self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn eat(&mut self, mark: char) -> bool {
        self.skip_space();
        self.rest.strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    fn name(&mut self) -> &'a str {
        self.take_while(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.')
    }

    fn statement(&mut self) -> Option<()> {
        if self.rest.starts_with(['"', '\'']) {
            return self.string(false).map(drop);
        }
        let name = self.name().to_lowercase();
        self.eat('=').then_some(())?;
        let value = self.value(0)?;
        self.variables.insert(name, value);
        self.eat(';');
        Some(())
    }

    fn value(&mut self, depth: usize) -> Option<Value> {
        self.budget = self.budget.checked_sub(1).filter(|_| depth < MAX_DEPTH)?;
        if self.eat('[') {
            Some(self.items(']', depth)?.into_iter().map(|item| item.1).collect())
        } else if self.eat('(') {
            Some(self.items(')', depth)?.into_iter().map(|item| item.1).collect())
        } else if self.eat('{') {
            Self::dictionary(self.items('}', depth)?)
        } else if self.rest.starts_with(['"', '\'']) {
            self.string(false)
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
            let digits = self
                .take_while(|c| c.is_ascii_digit() || "+-._eE".contains(c))
                .replace('_', "");
            // Python 2 wrote long integers, also in `.npy` shapes, as 12L.
            self.rest = self.rest.strip_prefix('L').unwrap_or(self.rest);
            digits
                .parse::<i64>()
                .map(Value::from)
                .ok()
                .or_else(|| Some(digits.parse::<f64>().ok()?.into()))
        } else {
            self.named(depth)
        }
    }

    fn dictionary(items: Vec<(Option<String>, Value)>) -> Option<Value> {
        items
            .into_iter()
            .map(|(key, value)| Some((key?, value)))
            .collect::<Option<Map<_, _>>>()
            .map(Value::Object)
    }

    /// Comma-separated values up to `close`, each with its `key:` or `keyword=` if it has one.
    fn items(&mut self, close: char, depth: usize) -> Option<Vec<(Option<String>, Value)>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            let start = self.rest;
            let keyword = self.name();
            let item = if !keyword.is_empty() && self.eat('=') {
                (Some(keyword.to_owned()), self.value(depth + 1)?)
            } else {
                self.rest = start;
                let first = self.value(depth + 1)?;
                if self.eat(':') {
                    (
                        Some(first.as_str().map_or_else(|| first.to_string(), str::to_owned)),
                        self.value(depth + 1)?,
                    )
                } else {
                    (None, first)
                }
            };
            items.push(item);
            if !self.eat(',') {
                return self.eat(close).then_some(items);
            }
        }
        Some(items)
    }

    fn string(&mut self, raw: bool) -> Option<Value> {
        let quote = ["'''", "\"\"\"", "'", "\""]
            .into_iter()
            .find(|quote| self.rest.starts_with(quote))?;
        let (mut text, mut chars) = (String::new(), self.rest[quote.len()..].chars());
        while !chars.as_str().starts_with(quote) {
            match chars.next()? {
                '\\' => match chars.next()? {
                    escaped @ ('\\' | '\'' | '"') if !raw => text.push(escaped),
                    other => text.extend(['\\', other]),
                },
                other => text.push(other),
            }
        }
        self.rest = &chars.as_str()[quote.len()..];
        Some(text.into())
    }

    /// A constant, an earlier variable, a prefixed string, or one of the few calls that only spell a literal.
    fn named(&mut self, depth: usize) -> Option<Value> {
        let name = self.name().to_lowercase();
        if ["r", "u", "b"].contains(&name.as_str()) && self.rest.starts_with(['"', '\'']) {
            return self.string(name == "r");
        }
        let short = name
            .strip_prefix("np.")
            .or(name.strip_prefix("numpy."))
            .unwrap_or(&name);
        let wraps = ["list", "tuple", "array", "asarray", "str_"].contains(&short)
            || ["int", "uint", "float"].iter().any(|kind| {
                short
                    .strip_prefix(kind)
                    .is_some_and(|bits| bits.bytes().all(|b| b.is_ascii_digit()))
            });
        if !self.rest.trim_start_matches(' ').starts_with('(') {
            return match name.as_str() {
                "true" | "false" => Some((name == "true").into()),
                "none" => Some(Value::Null),
                _ if wraps => Some(short.into()),
                _ => {
                    let value = self.variables.get(&name)?;
                    self.budget = self.budget.checked_sub(size(value, depth)?)?;
                    Some(value.clone())
                }
            };
        }
        self.eat('(');
        let arguments = self.items(')', depth)?;
        match short {
            "dict" => Self::dictionary(arguments),
            "range" | "xrange" | "arange" => {
                let bounds: Vec<i64> = arguments
                    .iter()
                    .map(|argument| argument.1.as_i64())
                    .collect::<Option<_>>()?;
                let (start, end, step) = match bounds[..] {
                    [end] => (0, end, 1),
                    [start, end] => (start, end, 1),
                    [start, end, step] if step != 0 => (start, end, step),
                    _ => return None,
                };
                let count = ((end as f64 - start as f64) / step as f64).ceil().max(0.0) as usize;
                self.budget = self.budget.checked_sub(count)?;
                (0..count as i64)
                    .map(|i| start.checked_add(i.checked_mul(step)?))
                    .collect()
            }
            _ => arguments
                .into_iter()
                .next()
                .filter(|_| wraps)
                .map(|argument| argument.1),
        }
    }
}

/// Values within `value`; none if it would lie too deep at `depth`.
fn size(value: &Value, depth: usize) -> Option<usize> {
    let inner = value
        .as_array()
        .into_iter()
        .flatten()
        .chain(value.as_object().into_iter().flat_map(Map::values));
    let own = 1 + value.as_str().map_or(0, str::len);
    (depth < MAX_DEPTH)
        .then(|| inner.map(|item| size(item, depth + 1)).sum::<Option<usize>>())?
        .map(|sum| sum + own)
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
}
