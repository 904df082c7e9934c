//! A run's folder, which is the whole truth about it, and the work that fills it.
//!
//! A [`Run`] is a folder in the [`Home`]. Its [`Spec`] says what was asked for, its [`Status`] is folded from its events,
//! and its [`Results`] are the files of its finished tasks. [`submit`] checks what was typed and makes the folder. The
//! worker in [`queue`] claims it, and does each [`Task`] here or on a cluster. Whoever watches only reads the folder.
//!
//! ```text
//! spec.json            what was asked for; only `validate` changes it, by adding a sorter and trials
//! environment.json     the submitter's variables, readable by them alone
//! events.jsonl         everything that happened; the state is folded from it
//! labels.jsonl         every label, note and merge, in the order in which they were decided
//! baseline/            sorting.bin, model.bin, shares.bin, features.bin, units.json (with the evidence),
//!                      sorter.log, kilosort_labels.json, conventions.json, output/ with its list output.json
//! trials/SCHEME-NN/    sorting.bin, shares.bin, result.json, sorter.log
//! pieces/KEY.bin       the spikes of each piece that a split, a trim or a cleaning has made
//! donors.bin           what hybrid trials plant from
//! slurm/               the job script and each job's log
//! notify.log           what the `--notify` command printed
//! ```

mod activity;
mod clock;
pub(crate) mod config;
mod copies;
mod curation;
mod damage;
mod events;
mod execution;
mod features;
mod fingerprint;
mod folder;
mod given;
mod group;
mod home;
mod indexed;
mod input;
mod journal;
mod kept_output;
mod labels;
mod lock;
mod named;
mod overview;
pub(crate) mod queue;
mod records;
mod results;
mod spec;
mod status;
mod store;
pub(crate) mod submit;
mod task;
mod trial_result;
mod versioned;
mod warning;

pub(crate) use clock::now;
pub(crate) use curation::{Choices, Curation, Decision, MarkedMerge, MergedUnit, RepairStep, pieces};
pub(crate) use events::{Ending, Event, Job, Request, State};
pub(crate) use execution::{Execution, Lane, Slurm};
pub(crate) use features::StoredFeatures;
pub(crate) use fingerprint::Fingerprint;
pub(crate) use folder::{Revision, Run};
pub(crate) use given::{Conventions, GivenBaseline};
pub(crate) use group::{Group, GroupKind, IdStep, Member, own_numbers};
pub(crate) use home::{HOME_VARIABLE, Home, check_name, host};
pub(crate) use input::{Excerpt, Input};
pub(crate) use labels::{Decided, Edit, Labels};
pub(crate) use lock::Lock;
pub(crate) use named::Named;
pub(crate) use overview::Overview;
pub(crate) use records::{Digest, PieceInTrial, Records};
pub(crate) use results::{Results, UnitFacts};
pub(crate) use spec::{Spec, Sweep};
pub(crate) use status::Status;
pub(crate) use store::Waveforms;
pub(crate) use task::Task;
pub(crate) use trial_result::TrialResult;
pub(crate) use versioned::FORMAT;
pub(crate) use warning::{Warning, WarningKind};
