//! Themes: TOML files, built in or in the config folder, that give each kind of text a style.

use std::{collections::BTreeMap, path::Path};

use ratatui::style::{Color, Modifier, Style};
use toml::Spanned;

use super::colour::{Palette, reduced};
use crate::{
    Advice, Error, Result, Verdict,
    data::Label,
    run::{
        Home,
        config::{Config, TomlFile},
    },
    text,
};

/// The default theme, which sets every style. Each other theme is laid over it.
const DARK: &str = include_str!("../../themes/dark.toml");
/// Names and files.
const BUILT_IN: [(&str, &str); 4] = [
    ("dark", DARK),
    ("light", include_str!("../../themes/light.toml")),
    ("colorblind", include_str!("../../themes/colorblind.toml")),
    ("none", include_str!("../../themes/none.toml")),
];

/// The flags that override `config.toml`.
pub(crate) struct Look {
    pub ascii: bool,
    pub theme: Option<String>,
}

/// Declares [`Theme`] with one field per name, which is also that style's key in a theme file.
macro_rules! styles {
    ($($name:ident),*) => {
        /// `themes/dark.toml` says what each style is for.
        #[derive(Default)]
        pub(super) struct Theme {
            $(pub $name: Style,)*
            /// Whether to draw without Unicode.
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
    text, dim, border, title, key, selected, error, stable, marginal, unstable, unknown, label, good, mua, noise,
    plot, overlay, heat_kept, heat_little, heat_some, heat_much
}

impl Theme {
    /// The first that applies: the flag's theme, none for a terminal without colour, the config's, and dark.
    pub(super) fn load(home: &Home, config: &Config, look: &Look) -> Result<Self> {
        let variable = |name: &str| std::env::var(name).unwrap_or_default();
        let term = variable("TERM");
        let palette = Palette::announced(&term, &variable("COLORTERM"));
        let is_primitive = term == "dumb" || term.starts_with("vt");
        let is_colourless = is_primitive || !variable("NO_COLOR").is_empty();
        // The Linux console's font has no Braille.
        let lacks_glyphs = is_primitive || term == "linux";

        let folder = home.config.join("themes");
        let required = |name: &str| match Self::named(&folder, name, palette)? {
            Some(theme) => Ok(theme),
            None => Err(Error::input(no_such_theme(name)).hint(format!("your own go in {}", folder.display()))),
        };
        // A mistake in the config is refused even while something overrides it.
        let configured = Self::configured(config, &folder, palette)?;
        let mut theme = match (&look.theme, configured) {
            (Some(name), _) => required(name)?,
            (None, _) if is_colourless => required("none")?,
            (None, Some(configured)) => configured,
            (None, None) => required("dark")?,
        };
        theme.ascii = look.ascii || config.ascii || lacks_glyphs;
        Ok(theme)
    }

    /// The theme that `config` names, if it names one.
    fn configured(config: &Config, folder: &Path, palette: Palette) -> Result<Option<Self>> {
        let Some(name) = &config.theme else {
            return Ok(None);
        };
        match Self::named(folder, name.get_ref(), palette)? {
            Some(theme) => Ok(Some(theme)),
            None => Err(config.source.error(name.span(), no_such_theme(name.get_ref()))),
        }
    }

    /// Dark, then the built-in theme of that name, then the user's file of that name, each over the one before.
    ///
    /// None if there is neither of the last two.
    fn named(folder: &Path, name: &str, palette: Palette) -> Result<Option<Self>> {
        let american = name.replace("colour", "color");
        let built_in = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(&american));
        let own_file = folder.join(format!("{name}.toml"));
        if built_in.is_none() && !own_file.exists() {
            return Ok(None);
        }

        let mut theme = Self::default();
        theme.apply(&TomlFile::new(Path::new("dark"), DARK), palette)?;
        if let Some((name, file)) = built_in {
            theme.apply(&TomlFile::new(Path::new(name), file), palette)?;
        }
        if own_file.exists() {
            theme.apply(&TomlFile::read(&own_file)?, palette)?;
        }
        Ok(Some(theme))
    }

    /// Replaces the styles that a theme file sets.
    fn apply(&mut self, file: &TomlFile, palette: Palette) -> Result<()> {
        let mut styles = file.parse::<BTreeMap<String, Spanned<String>>>()?;
        // A file that styles labels as one has that hold for each label that it does not name.
        if let Some(label) = styles.get("label").cloned() {
            for name in ["good", "mua", "noise"] {
                styles.entry(name.into()).or_insert_with(|| label.clone());
            }
        }
        for (name, value) in styles {
            let Some(slot) = self.slot(&name) else {
                let names = text::listed(Self::NAMES, "and");
                return Err(file.error(value.span(), format!("there is no style {name}; there are {names}")));
            };
            *slot = parse_style(value.get_ref(), palette).map_err(|cause| file.error(value.span(), cause))?;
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

    pub(super) fn of_label(&self, label: Label) -> Style {
        match label {
            Label::Good => self.good,
            Label::Mua => self.mua,
            Label::Noise => self.noise,
        }
    }

    /// Advice shares the verdicts' styles, so that every theme has them.
    pub(super) fn advice(&self, advice: Advice) -> Style {
        match advice {
            Advice::Keep => self.stable,
            Advice::Merge => self.key,
            Advice::Review => self.marginal,
            Advice::Drop => self.unstable,
        }
    }

    /// `style`, made to keep nothing of whatever was drawn in its place before.
    pub(super) fn opaque(&self, style: Style) -> Style {
        Style::reset().patch(self.text).patch(style)
    }
}

fn no_such_theme(name: &str) -> String {
    let built_in = text::listed(BUILT_IN.map(|(known, _)| known), "and");
    format!("there is no theme {name}; built in are {built_in}")
}

/// Reads words such as "bold black on #ff8700".
fn parse_style(text: &str, palette: Palette) -> Result<Style, String> {
    let mut style = Style::new();
    let mut words = text.split_whitespace();
    while let Some(word) = words.next() {
        style = if let Some(modifier) = Modifier::from_name(&word.to_uppercase()) {
            style.add_modifier(modifier)
        } else if word.eq_ignore_ascii_case("on") {
            style.bg(parse_colour(words.next().unwrap_or(""), palette)?)
        } else {
            style.fg(parse_colour(word, palette)?)
        };
    }
    Ok(style)
}

fn parse_colour(word: &str, palette: Palette) -> Result<Color, String> {
    match word.parse() {
        Ok(colour) => Ok(reduced(colour, palette)),
        Err(_) => Err(format!(
            "{word:?} is not a colour such as red, lightblue, 208 or #ff8700"
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn built_in(name: &str, palette: Palette) -> Theme {
        Theme::named(Path::new("/nowhere"), name, palette).unwrap().unwrap()
    }

    #[test]
    fn verdicts_and_labels_keep_three_colours_at_every_depth() {
        for name in ["dark", "light", "colorblind"] {
            for palette in [Palette::Basic, Palette::Indexed, Palette::True] {
                let theme = built_in(name, palette);
                assert_ne!(theme.stable.fg, theme.marginal.fg, "{name}");
                assert_ne!(theme.marginal.fg, theme.unstable.fg, "{name}");
                assert_ne!(theme.stable.fg, theme.unstable.fg, "{name}");
                assert_ne!(theme.good.fg, theme.mua.fg, "{name}");
                assert_ne!(theme.mua.fg, theme.noise.fg, "{name}");
                assert_ne!(theme.good.fg, theme.noise.fg, "{name}");
            }
        }
    }

    #[test]
    fn a_style_for_all_labels_holds_for_those_that_are_not_named() {
        let mut theme = built_in("dark", Palette::True);
        let file = TomlFile::new(Path::new("own"), "label = 'blue'\nnoise = 'red'");
        theme.apply(&file, Palette::True).unwrap();
        let colours = [theme.good.fg, theme.mua.fg, theme.noise.fg];
        assert_eq!(colours, [Color::Blue, Color::Blue, Color::Red].map(Some));
    }

    #[test]
    fn the_plain_theme_has_no_colour() {
        let mut theme = built_in("none", Palette::True);
        for name in Theme::NAMES {
            let style = theme.slot(name).unwrap();
            assert_eq!((style.fg, style.bg), (None, None), "{name}");
        }
    }
}
