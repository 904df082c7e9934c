//! Turns a drawn frame into ASCII. Doing it last means that no pane can forget to.

use ratatui::buffer::Buffer;

const LIKENESSES: [(&str, char); 18] = [
    ("█▉▊▋▇", '#'),
    ("▒▅▆", '='),
    ("▌▍▎▏▕│├┤", '|'),
    ("─▃▄–−", '-'),
    ("▁▂", '_'),
    ("┌┐└┘┼±", '+'),
    ("●•", '*'),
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

pub(super) fn convert(buffer: &mut Buffer) {
    for cell in buffer.content.iter_mut().filter(|cell| !cell.symbol().is_ascii()) {
        let glyph = cell.symbol().chars().next().unwrap_or('?');
        let likeness = LIKENESSES.iter().find(|pair| pair.0.contains(glyph)).map(|pair| pair.1);
        cell.set_char(likeness.or(braille(glyph)).unwrap_or('?'));
    }
}

/// A mark at the height of a Braille cell's dots.
fn braille(glyph: char) -> Option<char> {
    let dots = u8::try_from(u32::from(glyph).checked_sub(0x2800)?).ok()?;
    Some(match [0x09, 0x12, 0x24, 0xc0].map(|row| dots & row != 0) {
        [false, false, false, false] => ' ',
        [true, _, _, true] | [true, _, true, _] | [_, true, _, true] => '|',
        [true, ..] => '\'',
        [.., true] => '_',
        _ => '-',
    })
}
