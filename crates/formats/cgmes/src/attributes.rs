//! The attributes that are kept. Each goes by its name after the dot, so `ACLineSegment.r` and `PowerTransformerEnd.r`
//! are one.

/// What an attribute holds. A flag is the number 1 or 0, and a member of an enumeration is text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Number,
    Link,
    Text,
}

macro_rules! attributes {
    ($($attribute:ident: $form:ident = $first:literal $(| $other:literal)*,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub(crate) enum Attribute {
            $($attribute,)*
        }

        impl Attribute {
            pub(crate) fn named(name: &str) -> Option<(Self, Form)> {
                match name {
                    $($first $(| $other)* => Some((Self::$attribute, Form::$form)),)*
                    _ => None,
                }
            }

            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Self::$attribute => $first,)*
                }
            }
        }
    };
}

attributes! {
    ActivePower: Number = "activePower",
    Angle: Number = "angle",
    B: Number = "b",
    BPerSection: Number = "bPerSection",
    BaseVoltage: Link = "BaseVoltage",
    Bch: Number = "bch",
    BoundaryPoint: Number = "boundaryPoint",
    ConductingEquipment: Link = "ConductingEquipment",
    Connected: Number = "connected",
    ConnectivityNode: Link = "ConnectivityNode",
    ControlEnabled: Number = "controlEnabled",
    Container: Link = "ConnectivityNodeContainer" | "EquipmentContainer",
    EndNumber: Number = "endNumber",
    Frequency: Number = "frequency",
    G: Number = "g",
    GPerSection: Number = "gPerSection",
    Gch: Number = "gch",
    HighStep: Number = "highStep",
    InService: Number = "inService",
    IsDirectCurrent: Number = "isDirectCurrent",
    Location: Link = "Location",
    LowStep: Number = "lowStep",
    MaximumSections: Number = "maximumSections",
    MeasurementType: Text = "measurementType",
    Name: Text = "name",
    NeutralStep: Number = "neutralStep",
    NominalVoltage: Number = "nominalVoltage",
    NormalSections: Number = "normalSections",
    NormalStep: Number = "normalStep",
    NormallyInService: Number = "normallyInService",
    Open: Number = "open",
    P: Number = "p",
    Position: Number = "position",
    PositiveFlowIn: Number = "positiveFlowIn",
    PowerTransformer: Link = "PowerTransformer",
    Q: Number = "q",
    R: Number = "r",
    R21: Number = "r21",
    RatedU: Number = "ratedU",
    Ratio: Number = "ratio",
    ReactivePower: Number = "reactivePower",
    ReferencePriority: Number = "referencePriority",
    RegulatingControl: Link = "RegulatingControl",
    Resource: Link = "PowerSystemResource" | "PowerSystemResources",
    SectionNumber: Number = "sectionNumber",
    Sections: Number = "sections",
    SequenceNumber: Number = "sequenceNumber",
    Shunt: Link = "NonlinearShuntCompensator" | "ShuntCompensator",
    Step: Number = "step",
    StepPhaseShiftIncrement: Number = "stepPhaseShiftIncrement",
    StepVoltageIncrement: Number = "stepVoltageIncrement" | "voltageStepIncrement",
    Substation: Link = "Substation",
    Switch: Link = "Switch",
    Table: Link = "RatioTapChangerTable" | "PhaseTapChangerTable",
    TapChanger: Link = "TapChanger",
    TargetValue: Number = "targetValue",
    Terminal: Link = "Terminal",
    TopologicalNode: Link = "TopologicalNode",
    TransformerEnd: Link = "TransformerEnd",
    UnitMultiplier: Text = "unitMultiplier",
    UnitSymbol: Text = "unitSymbol",
    V: Number = "v",
    VoltageLevel: Link = "VoltageLevel",
    WindingConnectionAngle: Number = "windingConnectionAngle",
    X: Number = "x",
    X21: Number = "x21",
    XMax: Number = "xMax",
    XMin: Number = "xMin",
    XPosition: Number = "xPosition",
    YPosition: Number = "yPosition",
}

impl Attribute {
    /// Whether two files that differ in it are of different times or versions, so that neither can be preferred.
    pub(crate) fn must_agree(self) -> bool {
        use Attribute::{Connected, InService, Open, P, R, Sections, Step, X};
        matches!(
            self,
            Connected | InService | Open | P | R | Sections | Step | X
        )
    }
}
