//! What each class of equipment is to the grid.

use crate::attributes::Attribute;
use crate::objects::Object;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Line,
    Transformer,
    /// It says whether it can break a load.
    Switch(bool),
    /// One that only joins its node to the earth, and so no two nodes.
    EarthingSwitch,
    Load,
    /// Anything else that takes or gives a power of its own. What is behind a converter is no matter.
    Source,
    Shunt,
    Busbar,
    /// It carries nothing while the three phases are balanced.
    Idle,
}

impl Kind {
    pub(crate) fn of(equipment: Object<'_>) -> Option<Self> {
        Some(match equipment.class() {
            "ACLineSegment" | "SeriesCompensator" | "EquivalentBranch" => Self::Line,
            "PowerTransformer" => Self::Transformer,
            "Breaker"
            | "DisconnectingCircuitBreaker"
            | "LoadBreakSwitch"
            | "Recloser"
            | "ProtectedSwitch"
            | "Fuse" => Self::Switch(true),
            "Disconnector" | "Switch" | "Jumper" | "Sectionaliser" => Self::Switch(false),
            "GroundDisconnector" => Self::EarthingSwitch,
            "EnergyConsumer"
            | "ConformLoad"
            | "NonConformLoad"
            | "StationSupply"
            | "AsynchronousMachine" => Self::Load,
            "SynchronousMachine"
            | "ExternalNetworkInjection"
            | "EquivalentInjection"
            | "EnergySource"
            | "PowerElectronicsConnection"
            | "StaticVarCompensator"
            | "VsConverter"
            | "CsConverter" => Self::Source,
            "LinearShuntCompensator" | "NonlinearShuntCompensator" | "EquivalentShunt" => {
                Self::Shunt
            }
            "BusbarSection" => Self::Busbar,
            "Junction" | "Ground" | "GroundingImpedance" | "PetersenCoil" | "SurgeArrester" => {
                Self::Idle
            }
            _ => return None,
        })
    }
}

/// An object's terminals, in their order. Only conducting equipment has any.
pub(crate) fn terminals(equipment: Object<'_>) -> Vec<Object<'_>> {
    let mut own = equipment.referrers_by(Attribute::ConductingEquipment, Attribute::SequenceNumber);
    own.retain(|it| it.class() == "Terminal");
    own
}
