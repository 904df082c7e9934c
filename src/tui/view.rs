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
    /// One unit's spikes, with a split, a cleaning or a trim.
    Spikes,
    /// The neurons that the hybrid trials planted.
    Planted,
}

impl View {
    /// Those with a tab of their own come first, in the order of the tabs.
    pub(super) const ALL: [Self; 11] = [
        Self::Queue,
        Self::Units,
        Self::Confusion,
        Self::Log,
        Self::Detail,
        Self::Traces,
        Self::Group,
        Self::Pair,
        Self::Summary,
        Self::Spikes,
        Self::Planted,
    ];

    /// The view under whose tab this one stands.
    pub(super) fn tab(self) -> Self {
        match self {
            Self::Spikes => Self::Pair,
            Self::Planted => Self::Summary,
            own => own,
        }
    }
}
