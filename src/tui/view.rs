//! The views, of which one fills the screen at a time.

/// A view's name on screen is its name here.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum View {
    Queue,
    Units,
    Confusion,
    Log,
    Detail,
    Traces,
    Group,
    Pair,
    Summary,
}

impl View {
    /// In the order of the tabs.
    pub(super) const ALL: [Self; 9] = [
        Self::Queue,
        Self::Units,
        Self::Confusion,
        Self::Log,
        Self::Detail,
        Self::Traces,
        Self::Group,
        Self::Pair,
        Self::Summary,
    ];
}
