//! What each class of equipment is to the grid.

use crate::attributes::Attribute;
use crate::draft::Draft;
use crate::objects::Object;
use crate::{devices, lines, transformers};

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

pub(crate) fn add<'a>(draft: &mut Draft<'a>, equipment: Object<'a>) {
    let terminals = terminals(equipment);
    match Kind::of(equipment) {
        Some(Kind::Line) => lines::add_line(draft, equipment, &terminals),
        Some(Kind::Transformer) => transformers::add(draft, equipment),
        Some(Kind::Switch(is_breaker)) => {
            lines::add_switch(draft, equipment, &terminals, is_breaker)
        }
        Some(Kind::EarthingSwitch) => lines::add_earthing_switch(draft, equipment, &terminals),
        Some(kind @ (Kind::Load | Kind::Source | Kind::Shunt)) => {
            devices::add(draft, equipment, &terminals, kind)
        }
        Some(Kind::Busbar) => terminals
            .iter()
            .for_each(|&it| draft.add_voltage_terminal(it, equipment)),
        Some(Kind::Idle) => {}
        None if terminals
            .iter()
            .any(|&it| draft.is_connected(it, equipment)) =>
        {
            draft
                .faults
                .of(equipment, "is in service, and its class is not modelled");
        }
        None => {}
    }
}
