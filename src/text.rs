//! Numbers and untrusted text, made fit to show.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// One line as a terminal would leave it, without escapes or other control characters.
///
/// Progress bars redraw themselves after a carriage return, so only the last drawing is kept.
pub(crate) fn clean_line(line: &str) -> String {
    let last = line.split('\r').rev().find(|part| !part.is_empty()).unwrap_or("");
    let mut out = String::with_capacity(last.len());
    let mut chars = last.chars();
    while let Some(c) = chars.next() {
        match c {
            '\x1b' => match chars.next() {
                Some('[') => drop(chars.find(|c| ('@'..='~').contains(c))),
                Some(']' | 'P' | '_' | '^') => {
                    // It ends with a bell, or with an escape and one more character.
                    let end = chars.find(|&c| c == '\x07' || c == '\x1b');
                    if end == Some('\x1b') {
                        chars.next();
                    }
                }
                Some('(' | ')') => drop(chars.next()),
                _ => {}
            },
            '\t' => out.extend(std::iter::repeat_n(' ', 4 - out.len() % 4)),
            '\n' => out.push(' '),
            // Direction overrides would reorder the text around them.
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {}
            c if c.is_control() => {}
            c => out.push(c),
        }
    }
    out
}

/// [`clean_line`] on every line.
pub(crate) fn clean(text: &str) -> String {
    text.lines().map(clean_line).collect::<Vec<_>>().join("\n")
}

/// `text` cut to `width` terminal columns, with an ellipsis if anything went.
pub(crate) fn cut(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used < width
    };
    text.chars()
        .take_while(fits)
        .chain((width > 0).then_some('…'))
        .collect()
}

/// 1234567 as "1,234,567".
pub(crate) fn grouped(n: impl TryInto<u64>) -> String {
    indicatif::HumanCount(n.try_into().unwrap_or(u64::MAX)).to_string()
}

/// "1 unit", "2 units".
pub(crate) fn counted(n: impl TryInto<u64>, noun: &str) -> String {
    let n = n.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", grouped(n), if n == 1 { "" } else { "s" })
}

pub(crate) fn bytes(n: u64) -> String {
    indicatif::DecimalBytes(n).to_string()
}

pub(crate) fn duration(seconds: f64) -> String {
    match seconds.max(0.0).round() as u64 {
        s @ 0..90 => format!("{s} s"),
        s @ 90..5400 => format!("{} min", (s + 30) / 60),
        s => format!("{} h {:02} min", (s + 30) / 3600, (s + 30) / 60 % 60),
    }
}

/// Seconds since 1970 as "2016-05-01 13:00:00 UTC".
pub(crate) fn utc(seconds: f64) -> String {
    jiff::Timestamp::from_second(seconds as i64)
        .unwrap_or_default()
        .strftime("%F %T UTC")
        .to_string()
}

/// "a, b and c", or with another last word.
pub(crate) fn listed<T: ToString>(items: impl IntoIterator<Item = T>, last_word: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} {last_word} {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_redrawn_progress_bars_are_removed() {
        assert_eq!(
            clean_line("\x1b[31mred\x1b[0m \x1b]0;title\x07ok\x1b]8;;x\x1b\\!"),
            "red ok!"
        );
        assert_eq!(clean_line(" 10%\r 50%\r100%\r"), "100%");
        assert_eq!(clean_line("a\tb\u{9b}\u{202e}\0"), "a   b");
    }

    #[test]
    fn wide_characters_are_cut_by_display_width() {
        assert_eq!(cut("神経細胞", 5), "神経…");
        assert_eq!(cut("abc", 3), "abc");
        assert_eq!(cut("abc", 0), "");
    }

    #[test]
    fn durations_use_the_unit_a_person_would() {
        assert_eq!(
            [duration(5.2), duration(600.0), duration(7199.0)],
            ["5 s", "10 min", "2 h 00 min"]
        );
    }
}
