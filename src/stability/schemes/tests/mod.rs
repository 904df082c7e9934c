//! Tests of whole trials, with sorters that are written out here.

mod clips;
mod recordings;

use super::{Scheme, Trial};

fn first(scheme: Scheme) -> Trial {
    Trial { scheme, sample: 1 }
}
