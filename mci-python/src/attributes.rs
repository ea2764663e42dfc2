//! Reads a struct from the attributes of a Python object.

/// In place of `derive(FromPyObject)`, which interns each name under a lock and releases the GIL
/// meanwhile. A process that is forked just then would wait for that lock for ever.
macro_rules! from_attributes {
    ($name:ident $(<$py:lifetime>)?: $($field:ident),+) => {
        impl<'py> FromPyObject<'_, 'py> for $name $(<$py>)? {
            type Error = PyErr;

            fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
                Ok(Self { $($field: object.getattr(stringify!($field))?.extract()?),+ })
            }
        }
    };
}

pub(crate) use from_attributes;
