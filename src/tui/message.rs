//! What the other threads tell the one that holds the state and draws.

use super::{
    curator::Answer,
    detail::Detail,
    group_watch::GroupNews,
    inspector::{EditKey, Sight},
    keys::Key,
    mouse::Gesture,
    watch::News,
};
use crate::{Result, run::submit::Queued};

pub(super) enum Message {
    Key(Key),
    Paste(String),
    Mouse(Gesture),
    /// What the terminal shows is in doubt, so every cell must be sent again.
    Repaint,
    Quit,
    /// Something changed in the run folders.
    News(News),
    /// Something changed among the groups.
    Group(GroupNews),
    /// Labels and merges have been read or stored.
    Curator(Answer),
    /// A unit's plots have been loaded.
    Detail(Box<Detail>),
    /// Something has been loaded for the view of a unit's spikes.
    Sight(EditKey, Box<Sight>),
    /// How a command that ran in the background went, in words for the user.
    Finished(Result<String>),
    /// How the form for a new run was received.
    Submitted(Result<Queued>),
}
