//! The header that Intan's RHD and RHS files start with, and that `info.rhd` or `info.rhs` is alone.

use std::{
    io::{BufReader, Read},
    path::Path,
};

use crate::{
    Error, Result,
    error::IoContext,
    formats::{
        checks::{lacks, positive},
        files,
    },
};

const RHD_MAGIC: u32 = 0xC691_2702;
const RHS_MAGIC: u32 = 0xD691_27AC;
/// In place of a string's length.
const NO_STRING: u32 = u32::MAX;
/// The longest strings are notes that a person typed.
const MAX_STRING_BYTES: u32 = 1 << 20;
/// Each sample has a 32-bit time.
pub(super) const TIME_BYTES: usize = 4;

/// What a header says of the amplifier channels and of the blocks that may follow it.
#[derive(Debug)]
pub(super) struct Header {
    /// RHS, of the systems that also stimulate. Otherwise it is RHD.
    pub is_rhs: bool,
    pub rate_hz: f64,
    /// The notch filter that was switched on while recording, but that the saved samples have not passed.
    pub unapplied_notch_hz: Option<u32>,
    /// The native names of the amplifier channels that were saved, in the order of their samples.
    pub amplifiers: Vec<String>,
    /// Likewise for the headstages' auxiliary inputs, such as an accelerometer's axes. Only RHD has them.
    pub auxiliaries: Vec<String>,
    /// Its own size.
    pub bytes: u64,
    /// Samples of each channel in a block.
    pub block_samples: usize,
    /// The size of a block, with its times and every kind of signal.
    pub block_bytes: usize,
}

impl Header {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let (file, file_bytes) = files::open(path)?;
        if file_bytes == 0 {
            return Err(Error::file(path, "is empty").hint("leave it out, or copy it again from its source"));
        }
        let mut fields = Fields {
            path,
            reader: BufReader::new(file),
            position: 0,
        };
        let is_rhs = match fields.next().map(u32::from_le_bytes) {
            Ok(RHD_MAGIC) => false,
            Ok(RHS_MAGIC) => true,
            Err(error) if error.kind() == crate::ErrorKind::Unavailable => return Err(error),
            _ => return Err(lacks(path, "Intan header")),
        };
        let version = (fields.count()?, fields.count()?);
        let rate_hz = f64::from(f32::from_le_bytes(fields.next()?));
        if positive(rate_hz).is_none() {
            return Err(lacks(path, "sample rate"));
        }
        let settings = if is_rhs {
            Settings::of_rhs(&mut fields)?
        } else {
            Settings::of_rhd(&mut fields, version)?
        };
        let signals = Signals::read(&mut fields, is_rhs)?;

        let block_samples = if !is_rhs && version < (2, 0) { 60 } else { 128 };
        let block_values = signals.values_in_block(is_rhs, &settings, block_samples);
        Ok(Self {
            is_rhs,
            rate_hz,
            unapplied_notch_hz: settings.notch_hz.filter(|_| version < (3, 0)),
            amplifiers: signals.amplifiers,
            auxiliaries: signals.auxiliaries,
            bytes: fields.position,
            block_samples,
            block_bytes: TIME_BYTES * block_samples + size_of::<u16>() * block_values,
        })
    }
}

/// What matters here of the fields between the rate and the list of channels.
struct Settings {
    notch_hz: Option<u32>,
    /// RHD only.
    temperature_sensors: usize,
    /// RHS only: each amplifier's slow, DC-coupled signal was saved too.
    has_dc: bool,
}

impl Settings {
    fn of_rhd(fields: &mut Fields, version: (usize, usize)) -> Result<Self> {
        // Whether the offset filter was on, and six bandwidths.
        fields.skip(2 + 6 * 4)?;
        let notch_hz = fields.notch_hz()?;
        // Two frequencies of the impedance test, and three notes.
        fields.skip(2 * 4)?;
        fields.skip_strings(3)?;
        let temperature_sensors = if version >= (1, 1) { fields.count()? } else { 0 };
        if version >= (1, 3) {
            // The board's mode.
            fields.skip(2)?;
        }
        if version >= (2, 0) {
            // The reference channel.
            fields.skip_strings(1)?;
        }
        Ok(Self {
            notch_hz,
            temperature_sensors,
            has_dc: false,
        })
    }

    fn of_rhs(fields: &mut Fields) -> Result<Self> {
        // Whether the offset filter was on, and eight bandwidths.
        fields.skip(2 + 8 * 4)?;
        let notch_hz = fields.notch_hz()?;
        // Two frequencies of the impedance test, two modes and three settings of stimulation, and three notes.
        fields.skip(2 * 4 + 2 * 2 + 3 * 4)?;
        fields.skip_strings(3)?;
        let has_dc = fields.count()? != 0;
        // The board's mode, and the reference channel.
        fields.skip(2)?;
        fields.skip_strings(1)?;
        Ok(Self {
            notch_hz,
            temperature_sensors: 0,
            has_dc,
        })
    }
}

/// The channels that were saved.
struct Signals {
    /// The amplifiers' native names.
    amplifiers: Vec<String>,
    /// The auxiliary inputs' native names.
    auxiliaries: Vec<String>,
    /// How many there are of each type, by the header's number for it.
    counts: [usize; 7],
}

impl Signals {
    fn read(fields: &mut Fields, is_rhs: bool) -> Result<Self> {
        let mut signals = Self {
            amplifiers: Vec::new(),
            auxiliaries: Vec::new(),
            counts: [0; 7],
        };
        for _ in 0..fields.count()? {
            // The group's name and prefix.
            fields.skip_strings(2)?;
            let is_enabled = fields.count()? != 0;
            let channels = fields.count()?;
            // How many of them are amplifiers.
            fields.skip(2)?;
            if is_enabled {
                for _ in 0..channels {
                    signals.read_channel(fields, is_rhs)?;
                }
            }
        }
        Ok(signals)
    }

    fn read_channel(&mut self, fields: &mut Fields, is_rhs: bool) -> Result<()> {
        let native_name = fields.string()?;
        // Its custom name, and its place in the native and in the custom order.
        fields.skip_strings(1)?;
        fields.skip(2 * 2)?;
        let signal_type = fields.count()?;
        let is_enabled = fields.count()? != 0;
        // Its chip channel, its stream (two in RHS), four settings of the trigger, and its impedance.
        fields.skip(if is_rhs { 7 * 2 } else { 6 * 2 } + 2 * 4)?;

        if !is_enabled {
            return Ok(());
        }
        if !matches!((is_rhs, signal_type), (false, 0..=5) | (true, 0 | 3..=6)) {
            return Err(lacks(fields.path, "list of channels"));
        }
        self.counts[signal_type] += 1;
        match signal_type {
            0 => self.amplifiers.push(native_name),
            1 => self.auxiliaries.push(native_name),
            _ => {}
        }
        Ok(())
    }

    /// The 16-bit values in a block of `samples`. All digital inputs share one value, and so do all outputs.
    fn values_in_block(&self, is_rhs: bool, settings: &Settings, samples: usize) -> usize {
        if is_rhs {
            let [amplifiers, _, _, adcs, dacs, inputs, outputs] = self.counts;
            // Each amplifier also has its stimulation current.
            let per_amplifier = 2 + usize::from(settings.has_dc);
            samples * (per_amplifier * amplifiers + adcs + dacs + inputs.min(1) + outputs.min(1))
        } else {
            let [amplifiers, auxiliaries, supplies, adcs, inputs, outputs, _] = self.counts;
            let at_full_rate = amplifiers + adcs + inputs.min(1) + outputs.min(1);
            samples * at_full_rate + samples / 4 * auxiliaries + supplies + settings.temperature_sensors
        }
    }
}

/// Reads a header field by field.
struct Fields<'a> {
    path: &'a Path,
    reader: BufReader<std::fs::File>,
    /// Bytes read so far.
    position: u64,
}

impl Fields<'_> {
    fn fill(&mut self, out: &mut [u8]) -> Result<()> {
        self.position += out.len() as u64;
        match self.reader.read_exact(out) {
            Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                Err(Error::file(self.path, "ends within its Intan header").hint("it may be cut short or damaged"))
            }
            outcome => outcome.reading(self.path),
        }
    }

    fn next<const BYTES: usize>(&mut self) -> Result<[u8; BYTES]> {
        let mut bytes = [0; BYTES];
        self.fill(&mut bytes)?;
        Ok(bytes)
    }

    fn skip(&mut self, bytes: usize) -> Result<()> {
        self.fill(&mut vec![0; bytes])
    }

    /// A 16-bit number that cannot be negative.
    fn count(&mut self) -> Result<usize> {
        let number = i16::from_le_bytes(self.next()?);
        usize::try_from(number).map_err(|_| lacks(self.path, "Intan header"))
    }

    fn notch_hz(&mut self) -> Result<Option<u32>> {
        Ok(match self.count()? {
            1 => Some(50),
            2 => Some(60),
            _ => None,
        })
    }

    /// A length in bytes, and then UTF-16.
    fn string(&mut self) -> Result<String> {
        let bytes = match u32::from_le_bytes(self.next()?) {
            NO_STRING => 0,
            bytes if bytes <= MAX_STRING_BYTES && bytes.is_multiple_of(2) => bytes as usize,
            _ => return Err(lacks(self.path, "Intan header")),
        };
        let mut units = vec![0u16; bytes / 2];
        self.fill(bytemuck::cast_slice_mut(&mut units))?;
        Ok(String::from_utf16_lossy(&units))
    }

    fn skip_strings(&mut self, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| self.string().map(drop))
    }
}
