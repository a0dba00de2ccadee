//! The macros that give a type its form in XML.

/// A struct whose fields stand directly in its parent.
macro_rules! fields {
    ($($(#[$meta:meta])* $name:ident { $($(#[$own:meta])* $field:ident: $kind:ty),* $(,)? })*) => {$(
        $(#[$meta])*
        pub(crate) struct $name { $($(#[$own])* pub(crate) $field: $kind),* }

        impl $crate::binding::Field for $name {
            fn take(parent: &mut $crate::binding::Node<'_>, _: &str) -> $crate::fault::Outcome<Self> {
                Ok(Self { $($field: $crate::binding::Field::take(parent, &$crate::binding::name_of(stringify!($field)))?),* })
            }

            fn put(&self, parent: &mut $crate::binding::Inside, _: &str) {
                $($crate::binding::Field::put(&self.$field, parent, &$crate::binding::name_of(stringify!($field)));)*
            }

            fn describe(parent: &mut $crate::binding::Inside, _: &str, types: &mut $crate::binding::Types) {
                $(<$kind as $crate::binding::Field>::describe(parent, &$crate::binding::name_of(stringify!($field)), types);)*
            }
        }
    )*};
}

/// A struct that is an element. It is stored as JSON, so its fields keep their names.
macro_rules! structure {
    ($($(#[$meta:meta])* $name:ident { $($(#[$own:meta])* $field:ident: $kind:ty),* $(,)? })*) => {$(
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
        pub(crate) struct $name { $($(#[$own])* pub(crate) $field: $kind),* }

        impl $crate::binding::Item for $name {
            const IS_SIMPLE: bool = false;

            fn read(mut node: $crate::binding::Node<'_>) -> $crate::fault::Outcome<Self> {
                let own = Self { $($field: $crate::binding::Field::take(&mut node, &$crate::binding::name_of(stringify!($field)))?),* };
                node.finish().map(|()| own)
            }

            fn write(&self) -> $crate::binding::Inside {
                let mut inside = $crate::binding::Inside::default();
                $($crate::binding::Field::put(&self.$field, &mut inside, &$crate::binding::name_of(stringify!($field)));)*
                inside
            }

            fn declare(types: &mut $crate::binding::Types) -> &'static str {
                let mut inside = $crate::binding::Inside::default();
                $(<$kind as $crate::binding::Field>::describe(&mut inside, &$crate::binding::name_of(stringify!($field)), types);)*
                types.insert(stringify!($name), inside.complex_type(stringify!($name)));
                stringify!($name)
            }
        }
    )*};
}

/// Each value is written as its first word, and read as any, in any letter case.
macro_rules! enumeration {
    ($($(#[$meta:meta])* $name:ident { $($(#[$own:meta])* $value:ident = $word:literal $(| $other:literal)*),* $(,)? })*) => {$(
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        pub(crate) enum $name { $($(#[$own])* $value),* }

        impl $crate::binding::Item for $name {
            const IS_SIMPLE: bool = true;

            fn read(node: $crate::binding::Node<'_>) -> $crate::fault::Outcome<Self> {
                match node.into_text()? {
                    $(text if [$word $(, $other)*].iter().any(|word| word.eq_ignore_ascii_case(&text)) => Ok(Self::$value),)*
                    _ => Err($crate::fault::Code::Parameter.at("", format_args!("it must be one of {}", [$($word),*].join(", ")))),
                }
            }

            fn write(&self) -> $crate::binding::Inside {
                $crate::binding::Inside { children: match self { $(Self::$value => $word),* }.into(), attributes: String::new() }
            }

            fn declare(types: &mut $crate::binding::Types) -> &'static str {
                let values = concat!($("      <xs:enumeration value=\"", $word, "\"/>\n", $("      <xs:enumeration value=\"", $other, "\"/>\n",)*)*);
                let restriction = format!("    <xs:restriction base=\"xs:string\">\n{values}    </xs:restriction>\n");
                types.insert(stringify!($name), format!("  <xs:simpleType name=\"{}\">\n{restriction}  </xs:simpleType>\n", stringify!($name)));
                stringify!($name)
            }
        }
    )*};
}

pub(crate) use {enumeration, fields, structure};
