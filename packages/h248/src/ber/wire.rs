//! What all parts of the binary codec share.

use rasn::types::{Constraints, Identifier, Tag};
use rasn::{AsnType, Decode, Decoder, Encode, Encoder};
use smallvec::SmallVec;

/// The error is the cause, in words.
pub(super) type Converted<T> = Result<T, String>;

/// An ASN.1 type that stands for a type of the model.
pub(super) trait Wire: Sized {
    type Model;

    fn read(self) -> Converted<Self::Model>;

    fn write(model: &Self::Model) -> Converted<Self>;
}

impl<W: Wire> Wire for Vec<W> {
    type Model = Vec<W::Model>;

    fn read(self) -> Converted<Self::Model> {
        each(self, W::read)
    }

    fn write(model: &Self::Model) -> Converted<Self> {
        each(model, W::write)
    }
}

impl<W: Wire> Wire for Option<W> {
    type Model = Option<W::Model>;

    fn read(self) -> Converted<Self::Model> {
        self.map(W::read).transpose()
    }

    fn write(model: &Self::Model) -> Converted<Self> {
        model.as_ref().map(W::write).transpose()
    }
}

impl<W: Wire> Wire for Box<W> {
    type Model = Box<W::Model>;

    fn read(self) -> Converted<Self::Model> {
        W::read(*self).map(Box::new)
    }

    fn write(model: &Self::Model) -> Converted<Self> {
        W::write(model).map(Box::new)
    }
}

pub(super) fn each<A, B>(
    items: impl IntoIterator<Item = A>,
    mut convert: impl FnMut(A) -> Converted<B>,
) -> Converted<Vec<B>> {
    let items = items.into_iter();
    let mut converted = Vec::with_capacity(items.size_hint().0);
    for item in items {
        converted.push(convert(item)?);
    }
    Ok(converted)
}

/// An optional list is left out when it is empty.
pub(super) fn if_any<T>(items: Vec<T>) -> Option<Vec<T>> {
    (!items.is_empty()).then_some(items)
}

/// An optional NULL.
pub(super) type Flag = Option<()>;

pub(super) fn flag(is_set: bool) -> Flag {
    is_set.then_some(())
}

/// A type of the model that is an ENUMERATED, or the bits of a BIT STRING.
pub(super) trait Numbered: Sized + Clone + PartialEq + 'static {
    const WHAT: &str;
    /// In the order of their numbers.
    const VALUES: &[Self];

    fn from_number(number: u8) -> Converted<Self> {
        Self::VALUES
            .get(usize::from(number))
            .cloned()
            .ok_or_else(|| format!("{number} is not a {}", Self::WHAT))
    }

    fn number(&self) -> Converted<u8> {
        let place = Self::VALUES.iter().position(|each| each == self);
        place.map(|place| place as u8).ok_or_else(|| format!("this {} has no binary form", Self::WHAT))
    }
}

pub(super) fn from_number<T: Numbered>(number: Option<u8>) -> Converted<Option<T>> {
    number.map(T::from_number).transpose()
}

pub(super) fn to_number<T: Numbered>(value: Option<T>) -> Converted<Option<u8>> {
    value.as_ref().map(T::number).transpose()
}

/// An OCTET STRING. Unlike that of `rasn`, a short one needs no allocation.
#[derive(Default, PartialEq)]
pub(super) struct Octets(pub(super) SmallVec<[u8; 16]>);

impl Octets {
    pub(super) fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(SmallVec::from_slice(bytes.as_ref()))
    }

    pub(super) fn fixed<const N: usize>(&self, what: &str) -> Converted<[u8; N]> {
        self.0[..].try_into().map_err(|_| format!("{what} has {N} octets, not {}", self.0.len()))
    }

    /// The text, if it is fit to be `what`.
    pub(super) fn text(&self, what: &str, is_fit: impl Fn(&str) -> bool) -> Converted<&str> {
        let text = str::from_utf8(&self.0).ok().filter(|text| is_fit(text));
        text.ok_or_else(|| format!("'{:.40}' is not {what}", self.0.escape_ascii().to_string()))
    }

    /// Reads the contents of a BIT STRING: the number of unused bits, then the bits.
    pub(super) fn members<T: Numbered>(&self) -> Vec<T> {
        let is_set = |bit: usize| self.0.get(1 + bit / 8).is_some_and(|octet| octet << (bit % 8) & 0x80 != 0);
        T::VALUES.iter().enumerate().filter(|(bit, _)| is_set(*bit)).map(|(_, value)| value.clone()).collect()
    }

    /// `None` if there are no members.
    pub(super) fn bits<T: Numbered>(members: &[T]) -> Converted<Option<Self>> {
        let bits =
            members.iter().try_fold(0_u16, |bits, member| member.number().map(|bit| bits | 0x8000 >> bit))?;
        let length = 16 - bits.trailing_zeros() as usize;
        let contents =
            [&[(length.next_multiple_of(8) - length) as u8], &bits.to_be_bytes()[..length.div_ceil(8)]]
                .concat();
        Ok((bits != 0).then(|| Self::of(contents)))
    }
}

impl AsnType for Octets {
    const TAG: Tag = Tag::OCTET_STRING;
}

impl Decode for Octets {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        constraints: &Constraints,
    ) -> Result<Self, D::Error> {
        decoder.decode_octet_string(tag, constraints).map(Self)
    }
}

impl Encode for Octets {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        constraints: &Constraints,
        identifier: Identifier,
    ) -> Result<(), E::Error> {
        encoder.encode_octet_string(tag, constraints, &self.0, identifier).map(drop)
    }
}
