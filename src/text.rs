//! Numbers and untrusted text, made fit to show.

use anstyle_parse::{DefaultCharAccumulator, Params, Parser, Perform};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

const TAB_STOP: usize = 4;

/// `text` on one line, with all of its words and without escape sequences or other control characters.
///
/// This is the cleaner for names, notes and messages. Line breaks of every kind become spaces.
pub(crate) fn clean_line(text: &str) -> String {
    let text = text.trim_matches('\r').replace("\r\n", "\n");
    let mut line = String::with_capacity(text.len());
    for character in without_escapes(&text).chars() {
        push_printable(&mut line, character);
    }
    line
}

/// [`clean_line`] on every line.
pub(crate) fn clean(text: &str) -> String {
    text.lines().map(clean_line).collect::<Vec<_>>().join("\n")
}

/// One line of a program's output, as a terminal would leave it.
///
/// Progress bars redraw themselves after a carriage return, so only the last drawing is kept. That would lose words
/// of anything that a person wrote, which goes through [`clean_line`].
pub(crate) fn clean_log_line(line: &str) -> String {
    let last_drawing = line.rsplit('\r').find(|drawing| !drawing.is_empty());
    clean_line(last_drawing.unwrap_or(""))
}

/// Appends `character`, or the spaces that stand for it, or nothing if it could act on a terminal.
fn push_printable(line: &mut String, character: char) {
    match character {
        '\t' => line.push_str(&" ".repeat(TAB_STOP - line.len() % TAB_STOP)),
        '\n' | '\r' | '\x0b' | '\x0c' | '\u{85}' => line.push(' '),
        // Direction overrides would reorder the text around them.
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {}
        _ if character.is_control() => {}
        _ => line.push(character),
    }
}

/// `text` less its complete escape sequences. Single control characters stay.
fn without_escapes(text: &str) -> String {
    if !text.contains('\x1b') {
        return text.to_owned();
    }
    let mut parser = Parser::<DefaultCharAccumulator>::new();
    let mut stripper = EscapeStripper::default();
    for byte in text.bytes() {
        stripper.pending.push(byte);
        parser.advance(&mut stripper, byte);
    }
    // A sequence that never ends would otherwise swallow every word after it.
    stripper.kept + &String::from_utf8_lossy(&stripper.pending)
}

/// Takes what a terminal's parser recognises, and keeps all but the escape sequences.
#[derive(Default)]
struct EscapeStripper {
    kept: String,
    /// The bytes since the last complete character or sequence.
    pending: Vec<u8>,
}

impl Perform for EscapeStripper {
    fn print(&mut self, character: char) {
        self.kept.push(character);
        self.pending.clear();
    }

    fn execute(&mut self, control: u8) {
        self.print(control.into());
    }

    fn esc_dispatch(&mut self, _intermediates: &[u8], _ignore: bool, _action: u8) {
        self.pending.clear();
    }

    fn csi_dispatch(&mut self, _params: &Params, _intermediates: &[u8], _ignore: bool, _action: u8) {
        self.pending.clear();
    }

    fn osc_dispatch(&mut self, _params: &[&[u8]], _bell_terminated: bool) {
        self.pending.clear();
    }
}

/// `text` cut to `width` terminal columns, with an ellipsis if anything went.
pub(crate) fn cut(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let mut kept = String::new();
    let mut used = 0;
    for character in text.chars() {
        used += character.width().unwrap_or(0);
        if used >= width {
            break;
        }
        kept.push(character);
    }
    if width > 0 {
        kept.push('…');
    }
    kept
}

/// 1234567 as "1,234,567".
pub(crate) fn grouped(number: impl TryInto<u64>) -> String {
    indicatif::HumanCount(number.try_into().unwrap_or(u64::MAX)).to_string()
}

/// "1 unit", "2 units".
pub(crate) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(count))
}

/// A size such as "1.50 GB".
pub(crate) fn bytes(count: u64) -> String {
    indicatif::DecimalBytes(count).to_string()
}

/// "5 s", "2 min 30 s", "10 min" or "2 h 00 min".
pub(crate) fn duration(seconds: f64) -> String {
    let seconds = seconds.max(0.0).round() as u64;
    let minutes = seconds.saturating_add(30) / 60;
    match seconds {
        0..90 => format!("{seconds} s"),
        90..600 if !seconds.is_multiple_of(60) => format!("{} min {} s", seconds / 60, seconds % 60),
        90..5400 => format!("{minutes} min"),
        _ => format!("{} h {:02} min", minutes / 60, minutes % 60),
    }
}

/// Seconds since 1970 as "2016-05-01 13:00:00 UTC".
pub(crate) fn utc(seconds: f64) -> String {
    let moment = jiff::Timestamp::from_second(seconds as i64).unwrap_or_default();
    moment.strftime("%F %T UTC").to_string()
}

/// `words` with a capital first letter, to start a sentence.
pub(crate) fn capitalised(words: &str) -> String {
    let mut letters = words.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
}

/// A `sentence` with a small first letter, to go on another.
pub(crate) fn uncapitalised(sentence: &str) -> String {
    let mut letters = sentence.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_lowercase)
        .chain(letters)
        .collect()
}

/// "a, b and c", or with another last word.
pub(crate) fn listed<T: ToString>(items: impl IntoIterator<Item = T>, last_word: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} {last_word} {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// Such as "3 merges and 1 split", from each count with its noun. A count of 0 is left out.
pub(crate) fn listed_counts<'a>(counts: impl IntoIterator<Item = (usize, &'a str)>) -> String {
    let present = counts.into_iter().filter(|&(count, _)| count > 0);
    listed(present.map(|(count, noun)| counted(count, noun)), "and")
}

/// Each of `notes` once, parted by semicolons; none if all are blank.
pub(crate) fn joined_notes<'a>(notes: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let mut distinct: Vec<&str> = Vec::new();
    for note in notes {
        if !note.is_empty() && !distinct.contains(&note) {
            distinct.push(note);
        }
    }
    (!distinct.is_empty()).then(|| distinct.join("; "))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn escapes_and_redrawn_progress_bars_are_removed() {
        for cleaner in [clean_line, clean_log_line] {
            assert_eq!(
                cleaner("\x1b[31mred\x1b[0m \x1b]0;title\x07ok\x1b]8;;x\x1b\\!"),
                "red ok!"
            );
            assert_eq!(cleaner("a\tb\u{9b}\u{202e}\0"), "a   b");
        }
        assert_eq!(clean_log_line(" 10%\r 50%\r100%\r"), "100%");
    }

    #[test]
    fn a_persons_text_keeps_every_word() {
        assert_eq!(clean_line("first\rsecond"), "first second");
        assert_eq!(clean_line("first\r\nsecond\x0cthird\r"), "first second third");
        assert_eq!(clean("first\rsecond\r\nthird"), "first second\nthird");
        assert_eq!(clean_line("神経\x1b[1m細胞\x1b]never ended"), "神経細胞]never ended");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]
        #[test]
        fn no_control_character_survives(text in "[\\x00-\\x1f\\x1b\\x1b\\x7f-\\x9f\\[\\]P_;0mé神 ]{0,12}") {
            let cleaned = clean_line(&text);
            prop_assert!(!cleaned.contains(char::is_control));
            prop_assert_eq!(clean_line(&cleaned), cleaned);
        }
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
            [5.2, 150.0, 180.0, 600.0, 7199.0].map(duration),
            ["5 s", "2 min 30 s", "3 min", "10 min", "2 h 00 min"]
        );
    }
}
