//! The groups of flags that several subcommands share with `run`.

pub(super) use crate::run::submit::flags::{
    InputFlags, Method, ParamFlags, Resources, Selection, TrialFlags, Watch, positive,
};
