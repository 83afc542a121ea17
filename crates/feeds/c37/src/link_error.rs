//! Why there is no link to a device.

use std::time::Duration;

/// Why there is no link.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum LinkError {
    /// With the system's words for the cause.
    #[error("cannot connect: {0}")]
    Unreachable(String),
    /// Likewise.
    #[error("the connection broke: {0}")]
    Broken(String),
    /// The device has closed it.
    #[error("the device closed the connection")]
    Closed,
    /// It did so before it had sent a configuration.
    #[error(
        "the device closed the connection and sent no configuration; check the IDCODE, and that \
         it takes this machine as a client"
    )]
    Refused,
    /// It has not answered within this time.
    #[error(
        "no configuration came within {} s; check the IDCODE, and that the port speaks C37.118 \
         over TCP", .0.as_secs_f32()
    )]
    NoConfiguration(Duration),
    /// Its answer makes no sense, for this reason.
    #[error("the device's configuration makes no sense: {0}")]
    BadConfiguration(String),
    /// It has answered for the stream with this other IDCODE.
    #[error("the device answers with the IDCODE {0}")]
    OtherStream(u16),
    /// It has sent no data frame that could be used for this long.
    #[error("no usable frame came for {} s", .0.as_secs_f32())]
    Silent(Duration),
    /// It has told of a new configuration, and not sent it when asked.
    #[error("the device told of a new configuration, and did not send it")]
    Unconfirmed,
}
