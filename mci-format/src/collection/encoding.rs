//! The lists, texts and values that manifests and logs are made of.

use zerocopy::FromBytes;
use zerocopy::little_endian::U32;

use crate::heading::Heading;
use crate::key::{decode_key, encode_keys};
use crate::value::{ColumnType, Id, Value};

/// Stands in place of a value's type.
const NULL: u8 = 0;

pub(super) fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend_from_slice(bytes);
}

pub(super) fn put_list<T>(out: &mut Vec<u8>, items: &[T], put: impl Fn(&mut Vec<u8>, &T)) {
    out.extend((items.len() as u32).to_le_bytes());
    items.iter().for_each(|item| put(out, item));
}

pub(super) fn put_heading(out: &mut Vec<u8>, heading: &Heading) {
    out.extend([heading.column_type as u8, heading.is_untyped.into()]);
    put_bytes(out, heading.name.as_bytes());
}

/// The value must not be NaN.
pub(super) fn put_value(out: &mut Vec<u8>, value: &Value) {
    out.push(value.column_type().map_or(NULL, |column_type| column_type as u8));
    if let Value::Tags(tags) = value {
        out.extend((tags.len() as u32).to_le_bytes());
    }
    encode_keys(value, |key| put_bytes(out, key));
}

pub(super) fn put_id(out: &mut Vec<u8>, id: &Id) {
    put_value(out, &id.clone().into());
}

/// Each method gives `None` if the bytes end too soon or make no sense.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn record<T: FromBytes>(&mut self) -> Option<T> {
        T::read_from_bytes(self.0.split_off(..size_of::<T>())?).ok()
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.record::<U32>()?.get();
        self.0.split_off(..length as usize)
    }

    pub fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.record::<U32>()?.get()).map(|_| item(self)).collect()
    }

    fn text(&mut self) -> Option<String> {
        Some(str::from_utf8(self.bytes()?).ok()?.into())
    }

    pub fn heading(&mut self) -> Option<Heading> {
        let [code, is_untyped] = self.record::<[u8; 2]>()?;
        let column_type = ColumnType::from_code(code.into())?;
        Some(Heading { is_untyped: is_untyped != 0, ..Heading::typed(self.text()?, column_type) })
    }

    pub fn value(&mut self) -> Option<Value> {
        match self.record::<u8>()? {
            NULL => Some(Value::Null),
            code => match ColumnType::from_code(code.into())? {
                ColumnType::Tags => self.list(Self::text).map(Value::Tags),
                column_type => decode_key(column_type, self.bytes()?),
            },
        }
    }

    pub fn id(&mut self) -> Option<Id> {
        match self.value()? {
            Value::Int(number) => Some(Id::Int(number)),
            Value::Text(text) => Some(Id::Text(text)),
            _ => None,
        }
    }
}
