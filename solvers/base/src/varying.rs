//! A vector that may depend on place and time.

use std::fmt;
use std::sync::Arc;

use glam::DVec3;

type Function = dyn Fn(DVec3, f64) -> DVec3 + Send + Sync;

#[derive(Clone)]
pub enum Varying {
    Constant(DVec3),
    Function { of: Arc<Function>, uses_time: bool },
}

impl Varying {
    pub const ZERO: Self = Varying::Constant(DVec3::ZERO);

    #[inline]
    pub fn at(&self, position: DVec3, time: f64) -> DVec3 {
        match self {
            Varying::Constant(value) => *value,
            Varying::Function { of, .. } => of(position, time),
        }
    }

    pub fn constant(&self) -> Option<DVec3> {
        match self {
            Varying::Constant(value) => Some(*value),
            Varying::Function { .. } => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.constant() == Some(DVec3::ZERO)
    }

    pub fn uses_time(&self) -> bool {
        matches!(self, Varying::Function { uses_time: true, .. })
    }
}

impl Default for Varying {
    fn default() -> Self {
        Self::ZERO
    }
}

impl fmt::Debug for Varying {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.constant() {
            Some(value) => value.fmt(f),
            None => f.write_str("a formula"),
        }
    }
}
