pub(crate) mod chanmap;
pub(crate) mod geom;
pub(crate) mod positions;
pub(crate) mod prb;
pub(crate) mod probeinterface;
