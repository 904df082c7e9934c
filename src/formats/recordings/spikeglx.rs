//! SpikeGLX: interleaved int16 in a `.bin`, described by a `.meta`.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use crate::formats::{
    RecordingFile, channel_count, check_contacts, mtscomp, raw, sidecar,
    text_file::{self, lacks, number, unreadable},
    whole,
};
use crate::{
    Error, Result,
    data::{Contact, Layout, Probe, SampleType},
    text,
};

/// Keys that must be numbers if they have a value, lest a default stand in for a damaged one.
const NUMBERS: [&str; 6] = [
    "nSavedChans",
    "imSampRate",
    "imDatPrb_type",
    "imMaxInt",
    "imChan0apGain",
    "imAiRangeMax",
];

pub(crate) fn read(meta_path: &Path, data: Option<&Path>) -> Result<RecordingFile> {
    let data = data.map(Path::to_path_buf).or_else(|| sidecar(meta_path, "bin"));
    if data.is_none() && sidecar(meta_path, "cbin").is_some() {
        return mtscomp::read(meta_path);
    }
    let meta = Meta::read(meta_path)?;
    let described = meta.describe()?;
    let mut file = raw::described(
        "SpikeGLX",
        &data.unwrap_or_else(|| meta_path.with_extension("bin")),
        0,
        described.layout,
    );
    file.notes.extend(described.notes);
    let (found, announced) = (
        file.stored.layout.bytes(),
        meta.number("fileSizeBytes").unwrap_or(0.0) as u64,
    );
    if file.obstacle.is_none() && found < announced {
        let (found, announced) = (text::counted(found, "byte"), text::grouped(announced));
        file.notes.push(format!(
            "the samples take {found}, not the {announced} of the .meta: was the copy cut short?"
        ));
    }
    file.obstacle = described.obstacle.or(file.obstacle);
    Ok(file)
}

pub(crate) struct Meta {
    path: PathBuf,
    /// By lower-case key, without the `~` of tables.
    values: HashMap<String, String>,
}

pub(crate) struct Described {
    pub layout: Layout,
    pub notes: Vec<String>,
    pub obstacle: Option<Error>,
}

impl Meta {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text = text_file::read(path, text_file::SIDECAR_LIMIT)?;
        let is_padding = |c: char| c.is_whitespace() || c == '"' || c == ';';
        let pairs = text.lines().filter_map(|line| line.split_once('='));
        let values = pairs.map(|(key, value)| {
            (
                key.trim().trim_start_matches('~').to_lowercase(),
                value.trim_matches(is_padding).to_owned(),
            )
        });
        Ok(Self {
            path: path.into(),
            values: values.collect(),
        })
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.values.get(&key.to_lowercase()).map(String::as_str)
    }

    fn number(&self, key: &str) -> Option<f64> {
        number(self.text(key)?)
    }

    /// The fields of each parenthesised entry of a table, its header first.
    fn table(&self, key: &str) -> Option<Vec<Vec<&str>>> {
        let entries = self
            .text(key)?
            .split(['(', ')'])
            .filter(|entry| !entry.trim().is_empty());
        Some(
            entries
                .map(|entry| entry.split([',', ';', ' ', ':']).collect())
                .collect(),
        )
    }

    pub(crate) fn describe(&self) -> Result<Described> {
        let need = |key: &str| self.number(key).ok_or_else(|| lacks(&self.path, key));
        for key in NUMBERS {
            if let Some(text) = self.text(key).filter(|text| !text.is_empty() && number(text).is_none()) {
                return Err(unreadable(&self.path, key, text));
            }
        }
        let channels = channel_count(&self.path, need("nSavedChans")?)?;
        let not_sortable = |what: &str| {
            Some(
                Error::file(&self.path, format!("describes {what}, which holds no sortable spikes"))
                    .hint("use the probe's .ap.bin file"),
            )
        };
        let other_stream = [
            ("niSampRate", "a National Instruments stream"),
            ("obSampRate", "a OneBox stream"),
        ];
        if let Some((rate, what)) = other_stream
            .iter()
            .find_map(|(key, what)| Some((self.number(key)?, what)))
        {
            let gain = if self.text("snsMnMaXaDw").is_some_and(|counts| !counts.starts_with('0')) {
                self.number("niMNGain")
            } else {
                None
            };
            let uv_per_bit = self
                .number("niAiRangeMax")
                .map(|volts| volts * 1e6 / 32768.0 / gain.unwrap_or(1.0));
            let layout = Layout {
                uv_per_bit,
                probe: Probe::new(Vec::new()),
                ..Layout::plain(channels, rate, 0, SampleType::Int16)
            };
            return Ok(Described {
                layout,
                notes: Vec::new(),
                obstacle: not_sortable(what),
            });
        }
        let counts: Option<Vec<usize>> = self
            .text("snsApLfSy")
            .and_then(|text| text.split([',', ';']).map(|count| whole(number(count)?)).collect());
        let Some(&[ap, lf, _]) = counts
            .as_deref()
            .filter(|counts| counts.len() == 3 && counts.iter().sum::<usize>() == channels)
        else {
            return Err(lacks(&self.path, "snsApLfSy that adds up to nSavedChans"));
        };
        let neural = if ap > 0 { ap } else { lf };
        let (geometry, mut notes) = (self.geometry(neural), Vec::new());
        if geometry.is_none() && ap > 0 {
            notes.push("the .meta gives no geometry that is known here".into());
        }
        let layout = Layout {
            uv_per_bit: self.uv_per_bit(ap == 0),
            probe: geometry.unwrap_or_else(|| Probe::assumed(0..neural)),
            ..Layout::plain(channels, need("imSampRate")?, 0, SampleType::Int16)
        };
        Ok(Described {
            layout,
            notes,
            obstacle: if ap == 0 { not_sortable("the LF band") } else { None },
        })
    }

    fn probe_type(&self) -> u32 {
        self.number("imDatPrb_type").unwrap_or(0.0) as u32
    }

    fn uv_per_bit(&self, lf_band: bool) -> Option<f64> {
        let second_generation = matches!(self.probe_type(), 21 | 24 | 2000..);
        let max_int = self
            .number("imMaxInt")
            .unwrap_or(if second_generation { 8192.0 } else { 512.0 });
        let gain = self
            .number(if lf_band { "imChan0lfGain" } else { "imChan0apGain" })
            .or_else(|| match self.probe_type() {
                21 | 24 => Some(80.0),
                2000.. => Some(100.0),
                kind => number(
                    self.table("imroTbl")?
                        .get(usize::from(kind != 1110))?
                        .get(3 + usize::from(lf_band))?,
                ),
            })?;
        Some(self.number("imAiRangeMax")? * 1e6 / max_int / gain).filter(|scale| scale.is_finite() && *scale > 0.0)
    }

    /// Channels marked unused (references) keep their place: they are wired, and sorters are given them.
    fn geometry(&self, neural: usize) -> Option<Probe> {
        let rows = |key: &str| -> Option<Vec<Vec<f64>>> {
            let entries = self
                .text(key)?
                .split(['(', ')'])
                .filter(|entry| !entry.trim().is_empty())
                .skip(1);
            let rows: Vec<Vec<f64>> = entries
                .map(|entry| entry.split(':').map(number).collect())
                .collect::<Option<_>>()?;
            (rows.len() >= neural && rows.iter().all(|row| row.len() >= 3)).then_some(rows)
        };
        // Each as (shank, x, y).
        let places: Vec<[f64; 3]> = if let Some(rows) = rows("snsGeomMap") {
            let shank_pitch = number(self.table("snsGeomMap")?.first()?.get(2)?)?;
            rows.iter()
                .map(|row| [row[0], row[0] * shank_pitch + row[1], row[2]])
                .collect()
        } else {
            let [x_pitch, y_pitch, even_x, odd_x] = self.grid()?;
            let place = |row: &Vec<f64>| {
                let stagger = if row[2] % 2.0 == 0.0 { even_x } else { odd_x };
                [row[0], row[0] * 250.0 + stagger + row[1] * x_pitch, row[2] * y_pitch]
            };
            // Early versions list every channel, saved or not.
            let rows = rows("snsShankMap")?;
            if rows.len() == neural {
                rows.iter().map(place).collect()
            } else {
                self.saved()?
                    .iter()
                    .take(neural)
                    .map(|&i| rows.get(i).map(place))
                    .collect::<Option<_>>()?
            }
        };
        let contact = |(column, &[shank, x, y]): (usize, &[f64; 3])| Contact {
            column,
            position: [x, y],
            shank: shank as u32,
        };
        let contacts: Vec<Contact> = places.iter().enumerate().map(contact).collect();
        (contacts.len() == neural && check_contacts(&self.path, &contacts).is_ok()).then(|| Probe::new(contacts))
    }

    /// The acquired channels that were saved.
    fn saved(&self) -> Option<Vec<usize>> {
        let span = |part: &str| {
            let (first, last) = part.split_once(':').unwrap_or((part, part));
            Some(first.trim().parse::<u16>().ok()?.into()..=last.trim().parse::<u16>().ok()?.into())
        };
        let spans: Vec<_> = self
            .text("snsSaveChanSubset")?
            .split(',')
            .map(span)
            .collect::<Option<_>>()?;
        Some(spans.into_iter().flatten().take(crate::data::MAX_CHANNELS).collect())
    }

    /// Column pitch, row pitch, and the first column's x on even and odd rows, in µm.
    ///
    /// The part number decides, since probes of different shapes share a type.
    fn grid(&self) -> Option<[f64; 4]> {
        let part = self.text("imDatPrb_pn").map(str::to_uppercase);
        let number = part
            .as_deref()
            .and_then(|part| part.strip_prefix("NP")?.get(..4)?.parse().ok());
        Some(match number.unwrap_or(self.probe_type()) {
            0 | 1000 | 1001 | 1010..=1014 => [32.0, 20.0, 27.0, 11.0],
            1015..=1017 => [32.0, 20.0, 27.0, 27.0],
            1020 | 1021 | 1030 | 1031 => [87.0, 20.0, 27.0, 11.0],
            1022 | 1032 | 1033 | 1040..=1051 => [103.0, 20.0, 11.0, 11.0],
            1100 | 1110 => [6.0, 6.0, 14.0, 14.0],
            1120 | 1123 => [4.5, 4.5, 0.0, 0.0],
            1121 | 1122 => [3.0, 3.0, 0.0, 0.0],
            1200 | 1210 => [32.0, 31.0, 56.5, 36.5],
            1300 | 1400 => [48.0, 20.0, 11.0, 11.0],
            2006 => [32.0, 15.0, 27.0, 11.0],
            21 | 24 | 2000 | 2003..=2005 | 2010 | 2013 | 2014 | 2020 | 2021 => [32.0, 15.0, 27.0, 27.0],
            _ => return None,
        })
    }
}

/// Describes an int16 recording with one sync channel after the neural ones. Gives the path that its samples belong at.
pub(crate) fn write_meta(folder: &Path, layout: &Layout) -> Result<PathBuf> {
    let (channels, neural, rate) = (layout.channels, layout.probe.len(), layout.rate);
    let places: String = layout
        .probe
        .contacts
        .iter()
        .map(|contact| format!("(0:{}:{}:1)", contact.position[0], contact.position[1]))
        .collect();
    let volts = layout.uv_per_bit.unwrap_or(1.0) * 512.0 * 500.0 / 1e6;
    let text = format!(
        "typeThis=imec\nnSavedChans={channels}\nsnsApLfSy={neural},0,1\nimSampRate={rate}\nfileSizeBytes={}\nimAiRangeMax={volts}\n\
         imMaxInt=512\nimChan0apGain=500\n~snsGeomMap=(simulated,1,0,70){places}\n",
        layout.bytes()
    );
    let meta = folder.join("simulated_g0_t0.imec0.ap.meta");
    crate::disk::write(&meta, text.as_bytes()).map(|()| meta.with_extension("bin"))
}
