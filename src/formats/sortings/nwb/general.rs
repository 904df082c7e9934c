//! What an NWB recording says of its subject and its session, which an export carries over. DANDI asks for it.

use crate::{
    Result,
    formats::{
        containers::hdf5::{Attribute, Hdf5, NewFile, Values},
        recordings::{Storage, StoredRecording, nwb},
    },
};

pub(super) const SUBJECT: &str = "general/subject";
const SUBJECT_FIELDS: [&str; 9] = [
    "age",
    "date_of_birth",
    "description",
    "genotype",
    "sex",
    "species",
    "strain",
    "subject_id",
    "weight",
];
const SESSION_FIELDS: [&str; 7] = [
    "experiment_description",
    "experimenter",
    "institution",
    "keywords",
    "lab",
    "protocol",
    "session_id",
];

/// One dataset of text.
struct Field {
    /// Its path in the file.
    name: String,
    texts: Vec<String>,
    is_list: bool,
    /// For an age, whether it counts from birth or from conception.
    reference: Option<String>,
}

/// The fields of one file.
#[derive(Default)]
pub(super) struct General {
    subject: Vec<Field>,
    session: Vec<Field>,
}

impl General {
    /// Those of the first part of `recording` that is an NWB file and is still there; none without such a part.
    pub(super) fn of(recording: &StoredRecording) -> Result<Self> {
        let mut parts = recording.stored_parts().into_iter();
        let Some(part) = parts.find(|part| matches!(part.storage, Storage::Nwb(_)) && part.path.exists()) else {
            return Ok(Self::default());
        };
        let file = nwb::open(&part.path)?;
        Ok(Self {
            subject: read_fields(&file, SUBJECT, &SUBJECT_FIELDS)?,
            session: read_fields(&file, "general", &SESSION_FIELDS)?,
        })
    }

    pub(super) fn has_subject(&self) -> bool {
        !self.subject.is_empty()
    }

    /// Adds the fields to `file`, which has their groups.
    pub(super) fn write(&self, file: &NewFile) -> Result<()> {
        for field in self.subject.iter().chain(&self.session) {
            let values = match &field.texts[..] {
                [only] if !field.is_list => Values::Text(only),
                texts => Values::Texts(texts),
            };
            let reference = field
                .reference
                .as_deref()
                .map(|text| ("reference", Attribute::Text(text)));
            file.dataset(&field.name, values, reference.as_slice())?;
        }
        Ok(())
    }
}

/// Those of the datasets `names` in `group` that are there and hold text.
fn read_fields(file: &Hdf5, group: &str, names: &[&str]) -> Result<Vec<Field>> {
    let mut fields = Vec::new();
    for name in names {
        let name = format!("{group}/{name}");
        let Some(dataset) = file.dataset(&name)? else {
            continue;
        };
        if let Some(texts) = dataset.texts()?.filter(|texts| !texts.is_empty()) {
            fields.push(Field {
                name,
                texts,
                is_list: !dataset.shape.is_empty(),
                reference: dataset.text_attribute("reference")?,
            });
        }
    }
    Ok(fields)
}
