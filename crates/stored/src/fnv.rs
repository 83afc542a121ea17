//! Fowler, Noll and Vo's FNV-1a hash, of 64 bits. Stored files hold its values, so it may never change.

use std::fmt;

use meterwatch_words::name_key;

const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
const PRIME: u64 = 0x0100_0000_01b3;

#[derive(Clone, Copy)]
pub(crate) struct Fnv(pub(crate) u64);

impl Fnv {
    pub(crate) fn new() -> Self {
        Self(OFFSET_BASIS)
    }

    /// Of a name, however it is spelt.
    pub(crate) fn named(name: &str) -> Self {
        Self::new().with_bytes(name_key(name).as_bytes())
    }

    /// Of some hashes, whatever their order.
    pub(crate) fn unordered(hashes: impl IntoIterator<Item = Self>) -> Self {
        let sum = hashes
            .into_iter()
            .fold(0, |sum: u64, hash| sum.wrapping_add(hash.0));
        Self::new().with_hash(Self(sum))
    }

    fn with_bytes(self, bytes: &[u8]) -> Self {
        Self(bytes.iter().fold(self.0, |hash, &byte| {
            (hash ^ u64::from(byte)).wrapping_mul(PRIME)
        }))
    }

    pub(crate) fn with_numbers(self, numbers: impl IntoIterator<Item = f64>) -> Self {
        // Adding zero turns −0 into 0.
        numbers.into_iter().fold(self, |hash, number| {
            hash.with_bytes(&(number + 0.0).to_le_bytes())
        })
    }

    pub(crate) fn with_hash(self, other: Self) -> Self {
        self.with_bytes(&other.0.to_le_bytes())
    }
}

impl fmt::Display for Fnv {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}", self.0)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_gives_the_authors_own_test_value() {
        assert_eq!(super::Fnv::named("FooBar").to_string(), "85944171f73967e8");
    }
}
