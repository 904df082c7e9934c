//! Themes: TOML files, built in or in the config folder, mapped down to the colours that the terminal has.

use std::{collections::BTreeMap, path::Path};

use ratatui::style::{Color, Modifier, Style};
use toml::Spanned;

use super::Look;
use crate::{
    Error, Result, Verdict,
    config::{Config, Source},
    run::Home,
    text,
};

const BUILT_IN: [(&str, &str); 4] = [
    ("dark", include_str!("../../themes/dark.toml")),
    ("light", include_str!("../../themes/light.toml")),
    ("colorblind", include_str!("../../themes/colorblind.toml")),
    ("none", include_str!("../../themes/none.toml")),
];

/// The 16 colours in the terminal's order, as a VGA screen shows them.
pub(super) const BASIC: [(Color, [u8; 3]); 16] = [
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
/// The levels of each primary among the 256 colours.
const CUBE: [u8; 6] = [0, 95, 135, 175, 215, 255];

#[derive(Clone, Copy, PartialEq)]
enum Depth {
    Basic,
    Indexed,
    True,
}

macro_rules! styles {
    ($($name:ident),*) => {
        #[derive(Default)]
        pub(super) struct Theme {
            $(pub $name: Style,)*
            pub ascii: bool,
        }

        impl Theme {
            const NAMES: &[&str] = &[$(stringify!($name)),*];

            fn slot(&mut self, name: &str) -> Option<&mut Style> {
                match name {
                    $(stringify!($name) => Some(&mut self.$name),)*
                    _ => None,
                }
            }
        }
    };
}

styles! {
    text, dim, border, title, key, selected, error, stable, marginal, unstable, unknown, label, plot, overlay,
    heat_kept, heat_little, heat_some, heat_much
}

impl Theme {
    pub(super) fn load(home: &Home, config: &Config, look: &Look) -> Result<Self> {
        let variable = |name: &str| std::env::var(name).unwrap_or_default();
        let term = variable("TERM");
        let depth = match variable("COLORTERM").as_str() {
            "truecolor" | "24bit" => Depth::True,
            _ if term.contains("256") => Depth::Indexed,
            _ => Depth::Basic,
        };
        let named = |name: &str| Self::named(&home.config.join("themes"), name, depth);
        let configured = config.theme.as_ref().map(|name| {
            named(name.get_ref())?.ok_or_else(|| config.source.error(name.span(), unknown(name.get_ref())))
        });
        let is_plain = !variable("NO_COLOR").is_empty() || term == "dumb" || term.starts_with("vt");
        let chosen = look.theme.as_deref().or(is_plain.then_some("none"));
        let theme = match (chosen, configured.transpose()?) {
            (None, Some(theme)) => theme,
            (name, _) => named(name.unwrap_or("dark"))?.ok_or_else(|| {
                Error::input(unknown(name.unwrap_or_default()))
                    .hint(format!("your own go in {}", home.config.join("themes").display()))
            })?,
        };
        // The Linux console's font has no Braille.
        let lacks_glyphs = ["linux", "dumb"].contains(&term.as_str()) || term.starts_with("vt");
        Ok(Self {
            ascii: look.ascii || config.ascii || lacks_glyphs,
            ..theme
        })
    }

    /// Dark, then the built-in theme of that name, then the user's file of that name, each over the one before.
    fn named(folder: &Path, name: &str, depth: Depth) -> Result<Option<Self>> {
        let built_in = BUILT_IN
            .iter()
            .find(|theme| theme.0.eq_ignore_ascii_case(&name.replace("colour", "color")));
        let (mut theme, own) = (
            Self::default(),
            Some(folder.join(format!("{name}.toml"))).filter(|path| path.exists()),
        );
        for (name, text) in BUILT_IN[..1].iter().chain(built_in) {
            theme.apply(&Source::new(Path::new(name), text), depth)?;
        }
        own.iter()
            .try_for_each(|path| theme.apply(&Source::read(path)?, depth))?;
        Ok((built_in.is_some() || own.is_some()).then_some(theme))
    }

    fn apply(&mut self, source: &Source, depth: Depth) -> Result<()> {
        for (name, value) in source.parse::<BTreeMap<String, Spanned<String>>>()? {
            let no_slot = || {
                format!(
                    "there is no style {name}; there are {}",
                    text::listed(Self::NAMES, "and")
                )
            };
            *self.slot(&name).ok_or_else(|| source.error(value.span(), no_slot()))? =
                style(value.get_ref(), depth).map_err(|cause| source.error(value.span(), cause))?;
        }
        Ok(())
    }

    pub(super) fn verdict(&self, verdict: Verdict) -> Style {
        match verdict {
            Verdict::Stable => self.stable,
            Verdict::Marginal => self.marginal,
            Verdict::Unstable => self.unstable,
            Verdict::Unknown => self.unknown,
        }
    }
}

fn unknown(name: &str) -> String {
    format!(
        "there is no theme {name}; built in are {}",
        text::listed(BUILT_IN.map(|theme| theme.0), "and")
    )
}

fn style(text: &str, depth: Depth) -> Result<Style, String> {
    let colour = |word: &str| {
        let refusal = |_| format!("{word:?} is not a colour such as red, lightblue, 208 or #ff8700");
        word.parse().map(|colour| reduced(colour, depth)).map_err(refusal)
    };
    let (mut style, mut words) = (Style::new(), text.split_whitespace());
    while let Some(word) = words.next() {
        let modifier = Modifier::from_name(&word.to_uppercase());
        style = match modifier {
            Some(modifier) => style.add_modifier(modifier),
            None if word.eq_ignore_ascii_case("on") => style.bg(colour(words.next().unwrap_or(""))?),
            None => style.fg(colour(word)?),
        };
    }
    Ok(style)
}

fn reduced(colour: Color, depth: Depth) -> Color {
    let rgb = match colour {
        Color::Indexed(index @ ..16) => return BASIC[usize::from(index)].0,
        Color::Rgb(r, g, b) if depth != Depth::True => [r, g, b],
        Color::Indexed(index) if depth == Depth::Basic => indexed_rgb(index),
        _ => return colour,
    };
    let distance = |other: [u8; 3]| (0..3).map(|i| u32::from(rgb[i].abs_diff(other[i])).pow(2)).sum::<u32>();
    let nearest = match depth {
        Depth::Basic => BASIC.iter().min_by_key(|basic| distance(basic.1)).map(|basic| basic.0),
        _ => (16..=255)
            .min_by_key(|&index| distance(indexed_rgb(index)))
            .map(Color::Indexed),
    };
    nearest.unwrap_or(colour)
}

/// For an index from 16 on.
fn indexed_rgb(index: u8) -> [u8; 3] {
    match index {
        232.. => [8 + 10 * (index - 232); 3],
        _ => [36, 6, 1].map(|step| CUBE[usize::from((index - 16) / step % 6)]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn verdicts_keep_three_colours_at_every_depth() {
        for name in ["dark", "light", "colorblind"] {
            for depth in [Depth::Basic, Depth::Indexed, Depth::True] {
                let theme = Theme::named(Path::new("/nowhere"), name, depth).unwrap().unwrap();
                let (a, b, c) = (theme.stable.fg, theme.marginal.fg, theme.unstable.fg);
                assert!(a != b && b != c && a != c, "{name}");
            }
        }
    }

    #[test]
    fn the_plain_theme_has_no_colour() {
        let mut theme = Theme::named(Path::new("/nowhere"), "none", Depth::True)
            .unwrap()
            .unwrap();
        for name in Theme::NAMES {
            let style = theme.slot(name).unwrap();
            assert_eq!((style.fg, style.bg), (None, None), "{name}");
        }
    }

    #[test]
    fn a_colour_of_the_cube_maps_to_its_index() {
        assert_eq!(
            reduced(Color::Rgb(255, 135, 0), Depth::Indexed),
            Color::Indexed(16 + 36 * 5 + 6 * 2)
        );
    }
}
