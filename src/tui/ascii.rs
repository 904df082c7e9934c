//! Turns a drawn frame into ASCII. Doing it last means that no pane can forget to.

use ratatui::buffer::Buffer;

/// Glyphs, and the ASCII character that stands for each of them.
const LIKENESSES: [(&str, char); 21] = [
    ("█▉▊▋▇┃", '#'),
    ("▒▅▆━", '='),
    ("▌▍▎▏▕│├┤", '|'),
    ("─▃▄–−╸", '-'),
    ("▁▂", '_'),
    ("┌┐└┘┼±", '+'),
    // The star is the sign of a note.
    ("●", '@'),
    ("•", '.'),
    ("◆", 'X'),
    ("▓", '%'),
    ("◐", '~'),
    ("○", 'o'),
    ("·…░", '.'),
    ("◀◁←‹≤", '<'),
    ("▸→›≥", '>'),
    ("↑▲", '^'),
    ("↓▼", 'v'),
    ("µ", 'u'),
    ("×", 'x'),
    ("γ", 'g'),
    ("β", 'b'),
];

/// The Braille cell without dots. Each of its eight dots adds one bit to this code point.
pub(super) const BRAILLE_BLANK: u32 = 0x2800;
/// The bits of the two dots in each row of a Braille cell, from the top.
const BRAILLE_ROWS: [u8; 4] = [0x09, 0x12, 0x24, 0xc0];

pub(super) fn convert(buffer: &mut Buffer) {
    for cell in buffer.content.iter_mut().filter(|cell| !cell.symbol().is_ascii()) {
        let glyph = cell.symbol().chars().next().unwrap_or('?');
        cell.set_char(likeness(glyph));
    }
}

fn likeness(glyph: char) -> char {
    match LIKENESSES.iter().find(|(glyphs, _)| glyphs.contains(glyph)) {
        Some(&(_, ascii)) => ascii,
        None => braille_likeness(glyph).unwrap_or('?'),
    }
}

/// A mark at the height of a Braille cell's dots. None for any other glyph.
fn braille_likeness(glyph: char) -> Option<char> {
    let dots = u8::try_from(u32::from(glyph).checked_sub(BRAILLE_BLANK)?).ok()?;
    let rows_with_dots = BRAILLE_ROWS.map(|row| dots & row != 0);
    Some(match rows_with_dots {
        [false, false, false, false] => ' ',
        [true, _, _, true] | [true, _, true, _] | [_, true, _, true] => '|',
        [true, ..] => '\'',
        [.., true] => '_',
        _ => '-',
    })
}
