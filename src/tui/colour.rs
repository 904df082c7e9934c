//! Maps a colour down to those that the terminal has.

use ratatui::style::Color;

/// The 16 colours in the terminal's order, with their red, green and blue as a VGA screen shows them.
const BASIC: [(Color, [u8; 3]); 16] = [
    (Color::Black, [0, 0, 0]),
    (Color::Red, [205, 0, 0]),
    (Color::Green, [0, 170, 0]),
    (Color::Yellow, [190, 150, 0]),
    (Color::Blue, [0, 60, 190]),
    (Color::Magenta, [170, 0, 170]),
    (Color::Cyan, [0, 170, 170]),
    (Color::Gray, [170, 170, 170]),
    (Color::DarkGray, [85, 85, 85]),
    (Color::LightRed, [255, 85, 85]),
    (Color::LightGreen, [85, 255, 85]),
    (Color::LightYellow, [255, 255, 85]),
    (Color::LightBlue, [85, 130, 255]),
    (Color::LightMagenta, [255, 85, 255]),
    (Color::LightCyan, [85, 255, 255]),
    (Color::White, [255, 255, 255]),
];
/// Among the 256 colours, a cube of 6 × 6 × 6 follows the basic ones, and a ramp of greys follows that.
const FIRST_OF_CUBE: u8 = 16;
const FIRST_GREY: u8 = 232;
/// The levels of each primary in that cube.
const CUBE_LEVELS: [u8; 6] = [0, 95, 135, 175, 215, 255];

/// The colours that a terminal can show.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Palette {
    /// 16 of them.
    Basic,
    /// 256 of them.
    Indexed,
    /// Any red, green and blue.
    True,
}

impl Palette {
    /// What the variables `TERM` and `COLORTERM` announce.
    pub(super) fn announced(term: &str, colorterm: &str) -> Self {
        match colorterm {
            "truecolor" | "24bit" => Self::True,
            _ if term.contains("256") => Self::Indexed,
            _ => Self::Basic,
        }
    }
}

/// The number of one of the 16 basic colours.
pub(super) fn basic_index(colour: Color) -> Option<usize> {
    BASIC.iter().position(|&(basic, _)| basic == colour)
}

/// The colour of `palette` that is nearest to `colour`.
pub(super) fn reduced(colour: Color, palette: Palette) -> Color {
    match (colour, palette) {
        (Color::Indexed(index @ ..FIRST_OF_CUBE), _) => {
            let (basic, _) = BASIC[usize::from(index)];
            basic
        }
        (Color::Indexed(index), Palette::Basic) => nearest(indexed_rgb(index), BASIC),
        (Color::Rgb(red, green, blue), Palette::Basic) => nearest([red, green, blue], BASIC),
        (Color::Rgb(red, green, blue), Palette::Indexed) => {
            let indexed = (FIRST_OF_CUBE..=u8::MAX).map(|index| (Color::Indexed(index), indexed_rgb(index)));
            nearest([red, green, blue], indexed)
        }
        _ => colour,
    }
}

fn nearest(wanted: [u8; 3], candidates: impl IntoIterator<Item = (Color, [u8; 3])>) -> Color {
    let squared_distance = |rgb: [u8; 3]| -> u32 { (0..3).map(|i| u32::from(wanted[i].abs_diff(rgb[i])).pow(2)).sum() };
    let best = candidates.into_iter().min_by_key(|&(_, rgb)| squared_distance(rgb));
    best.map(|(colour, _)| colour).unwrap_or_default()
}

/// The red, green and blue of one of the 256 colours, beyond the basic ones.
fn indexed_rgb(index: u8) -> [u8; 3] {
    if index >= FIRST_GREY {
        return [8 + 10 * (index - FIRST_GREY); 3];
    }
    let in_cube = usize::from(index - FIRST_OF_CUBE);
    [in_cube / 36, in_cube / 6 % 6, in_cube % 6].map(|level| CUBE_LEVELS[level])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_of_the_cube_maps_to_its_index() {
        assert_eq!(
            reduced(Color::Rgb(255, 135, 0), Palette::Indexed),
            Color::Indexed(16 + 36 * 5 + 6 * 2)
        );
    }
}
