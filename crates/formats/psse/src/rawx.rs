//! RAWX files: JSON tables that name their fields. Their rows are laid out as the lines of version 35, and read as those.

use std::collections::HashMap;

use meterwatch_grid::GridError;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::fields::Field;
use crate::reader::Row;

/// Each line of a table's records, as the names of its fields. `_` is one that is not read, and `_12` twelve of those.
const BUS: &str = "ibus name baskv ide _3 vm va";
const LOAD: &str = "ibus loadid stat _2 pl ql ip iq yp yq _3 dgenp dgenq dgenm";
const FIXED_SHUNT: &str = "ibus shntid stat gl bl";
const GENERATOR: &str = "ibus machid pg qg qt qb vs ireg _7 stat";
const LINE: &str = "ibus jbus ckt rpu xpu bpu _13 gi bi gj bj stat";
const SWITCHING_DEVICE: &str = "ibus jbus ckt xpu _12 stat _3 name";
const TRANSFORMER: [&str; 5] = [
    "ibus jbus kbus ckt cw cz cm mag1 mag2 _2 stat _9 zcod",
    "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
    "windv1 nomv1 ang1 _12 cod1 _2 rma1 rmi1 _2 ntp1 tab1",
    "windv2 nomv2 ang2 _12 cod2 _2 rma2 rmi2 _2 ntp2 tab2",
    "windv3 nomv3 ang3 _12 cod3 _2 rma3 rmi3 _2 ntp3 tab3",
];
const TWO_TERMINAL_LINE: [&str; 3] = [
    "name mdc rdc setvl vschd _ rcomp",
    "ipr nbr _4 ebasr trr tapr",
    "ipi nbi _4 ebasi tri tapi",
];
const VSC_LINE: [&str; 3] = [
    "name mdc rdc",
    "ibus1 type1 mode1 dcset1 acset1 aloss1 bloss1 minloss1",
    "ibus2 type2 mode2 dcset2 acset2 aloss2 bloss2 minloss2",
];
const CORRECTION: &str = "tap refact imfact";
/// Its DC buses and links are not read, so it has none.
const MULTI_TERMINAL_LINE: &str = "name nconv _2 mdc vconv _ vconvn";
const CONVERTER: &str = "ib nbrdg _4 ebas tr tap _3 setvl _2 cnvcod";
const FACTS_DEVICE: &str = "name ibus jbus mode pdes qdes _ shmx";
const SWITCHED_SHUNT: &str = "ibus shntid _2 stat _6 binit";
const GNE_DEVICE: [&str; 2] = ["name _ nterm bus1 bus2", "stat"];
const INDUCTION_MACHINE: &str = "ibus imid stat _10 pset";
const SUBSTATION: &str = "isub name lati long";
const NODE: &str = "inode name ibus stat";
const SWITCH: &str = "inode jnode swdid name type stat";

pub(crate) fn is_rawx(text: &str) -> bool {
    let has_tables = || {
        ["\"network\"", "\"fields\"", "\"bus\""]
            .iter()
            .all(|key| text.contains(key))
    };
    text.trim_start().starts_with('{') && has_tables()
}

#[derive(Deserialize)]
struct File<'a> {
    #[serde(borrow)]
    network: HashMap<String, &'a RawValue>,
}

#[derive(Deserialize)]
struct Written<'a> {
    #[serde(default)]
    fields: Vec<String>,
    #[serde(borrow, default)]
    data: Vec<&'a RawValue>,
}

enum Cell<'a> {
    Null,
    /// As it stands in the file, where it can be mended.
    Bare(&'a str),
    Text(String),
}

#[derive(Default)]
struct Table<'a> {
    columns: HashMap<String, usize>,
    rows: Vec<Vec<Cell<'a>>>,
}

/// One row of one table.
#[derive(Clone, Copy)]
struct Record<'a> {
    name: &'static str,
    table: &'a Table<'a>,
    at: usize,
}

pub(crate) struct Tables<'a>(HashMap<String, Table<'a>>);

impl<'a> Cell<'a> {
    fn of(value: &'a RawValue) -> Self {
        match value.get() {
            "null" => Self::Null,
            text if text.starts_with('"') => {
                Self::Text(serde_json::from_str(text).unwrap_or_default())
            }
            bare => Self::Bare(bare),
        }
    }
}

impl<'a> Table<'a> {
    fn parse(value: &'a RawValue) -> Result<Self, String> {
        let written: Written<'a> =
            serde_json::from_str(value.get()).map_err(|_| "it needs `fields` and `data`")?;
        let cells =
            |values: Vec<&'a RawValue>| values.into_iter().map(Cell::of).collect::<Vec<_>>();
        // A table with one row may leave out its outer brackets.
        let rows = match written
            .data
            .first()
            .filter(|first| !first.get().starts_with('['))
        {
            Some(_) => vec![cells(written.data)],
            None => {
                let row = |value: &&'a RawValue| serde_json::from_str(value.get()).map(cells);
                let rows = written.data.iter().map(row).collect::<Result<Vec<_>, _>>();
                rows.map_err(|_| "each of its rows must be a list")?
            }
        };
        if let Some(at) = rows.iter().position(|row| row.len() > written.fields.len()) {
            return Err(format!(
                "row {} has more values than the table has fields",
                at + 1
            ));
        }
        let names = written.fields.iter().map(|name| name.to_lowercase());
        Ok(Self {
            columns: names.zip(0..).collect(),
            rows,
        })
    }
}

impl<'a> Record<'a> {
    fn field(self, name: &str) -> Field<'a> {
        let column = self.table.columns.get(name);
        match column.and_then(|&column| self.table.rows[self.at].get(column)) {
            None | Some(Cell::Null) => Field::Absent,
            Some(Cell::Bare(text)) => Field::Bare(text),
            Some(Cell::Text(text)) => Field::Quoted(text),
        }
    }

    /// What tells the rows that belong together.
    fn key(self, name: &str) -> &'a str {
        match self.field(name) {
            Field::Bare(text) | Field::Quoted(text) => text.trim(),
            Field::Absent | Field::Unclosed => "",
        }
    }

    fn line(self, layout: &str) -> Row<'a> {
        let mut cells = Vec::new();
        for name in layout.split(' ') {
            match name.strip_prefix('_') {
                Some(count) => {
                    cells.resize(cells.len() + count.parse().unwrap_or(1), Field::Absent)
                }
                None => cells.push(self.field(name)),
            }
        }
        Row {
            table: self.name,
            number: self.at + 1,
            cells,
        }
    }
}

/// The line that ends a section, or one of a substation's lists.
fn end<'a>() -> Row<'a> {
    Row {
        table: "",
        number: 0,
        cells: Vec::new(),
    }
}

impl<'a> Tables<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self, GridError> {
        let file: File<'a> = serde_json::from_str(text).map_err(|error| {
            GridError::Case(vec![format!("this RAWX file is no sound JSON: {error}")])
        })?;
        let (mut tables, mut faults) = (HashMap::new(), Vec::new());
        // Anything else there is some program's own.
        for (name, value) in file
            .network
            .into_iter()
            .filter(|it| it.1.get().starts_with('{'))
        {
            match Table::parse(value) {
                Ok(table) => _ = tables.insert(name.to_lowercase(), table),
                Err(cause) => faults.push(format!("the table {}: {cause}", name.escape_debug())),
            }
        }
        faults.sort();
        GridError::check(faults).map(|()| Self(tables))
    }

    fn records(&self, name: &'static str) -> impl Iterator<Item = Record<'_>> {
        let table = self.0.get(name).into_iter();
        table.flat_map(move |table| (0..table.rows.len()).map(move |at| Record { name, table, at }))
    }

    /// A table's records by one of their fields.
    fn grouped(&self, name: &'static str, key: &str) -> HashMap<&str, Vec<Record<'_>>> {
        let mut groups: HashMap<&str, Vec<Record<'_>>> = HashMap::new();
        for record in self.records(name) {
            groups.entry(record.key(key)).or_default().push(record);
        }
        groups
    }

    /// All the lines that a RAW file would have.
    pub(crate) fn rows(&self) -> Vec<Row<'_>> {
        let plain = |name, layouts: &[&str]| -> Vec<Row<'_>> {
            let records = self.records(name);
            records
                .flat_map(|it| layouts.iter().map(move |layout| it.line(layout)))
                .collect()
        };
        let sections = [
            plain("bus", &[BUS]),
            plain("load", &[LOAD]),
            plain("fixshunt", &[FIXED_SHUNT]),
            plain("generator", &[GENERATOR]),
            plain("acline", &[LINE]),
            plain("sysswd", &[SWITCHING_DEVICE]),
            self.transformers(),
            Vec::new(), // areas
            plain("twotermdc", &TWO_TERMINAL_LINE),
            plain("vscdc", &VSC_LINE),
            self.corrections(),
            self.multi_terminal_lines(),
            Vec::new(), // multi-section lines
            Vec::new(), // zones
            Vec::new(), // transfers
            Vec::new(), // owners
            plain("facts", &[FACTS_DEVICE]),
            plain("swshunt", &[SWITCHED_SHUNT]),
            self.gne_devices(),
            plain("indmach", &[INDUCTION_MACHINE]),
            self.substations(),
        ];
        let sections = sections
            .into_iter()
            .flat_map(|rows| rows.into_iter().chain([end()]));
        [self.header()].into_iter().chain(sections).collect()
    }

    fn header(&self) -> Row<'_> {
        let stated = self
            .records("caseid")
            .next()
            .map(|it| it.line("_ sbase _3 basfrq"));
        let mut header = stated.unwrap_or_else(end);
        header
            .cells
            .resize(header.cells.len().max(3), Field::Absent);
        header.cells[2] = Field::Bare("35");
        header
    }

    fn transformers(&self) -> Vec<Row<'_>> {
        let mut rows = Vec::new();
        for record in self.records("transformer") {
            let has_third = record.key("kbus").parse().is_ok_and(|bus: f64| bus != 0.0);
            let layouts = &TRANSFORMER[..TRANSFORMER.len() - usize::from(!has_third)];
            rows.extend(layouts.iter().map(|layout| record.line(layout)));
        }
        rows
    }

    /// A table has a row for each of its points.
    fn corrections(&self) -> Vec<Row<'_>> {
        let mut tables: Vec<_> = self.grouped("impcor", "itable").into_values().collect();
        tables.sort_by_key(|points| points[0].at);
        let mut rows = Vec::new();
        for points in tables {
            let mut row = points[0].line("itable");
            row.cells
                .extend(points.iter().flat_map(|point| point.line(CORRECTION).cells));
            row.cells.extend([Field::Absent; 3]);
            rows.push(row);
        }
        rows
    }

    fn multi_terminal_lines(&self) -> Vec<Row<'_>> {
        let mut converters = self.grouped("ntermdcconv", "name");
        let mut rows = Vec::new();
        for line in self.records("ntermdc") {
            rows.push(line.line(MULTI_TERMINAL_LINE));
            let own = converters.remove(line.key("name")).unwrap_or_default();
            rows.extend(own.into_iter().map(|converter| converter.line(CONVERTER)));
        }
        rows
    }

    /// Their values are not read, so they have none.
    fn gne_devices(&self) -> Vec<Row<'_>> {
        let mut rows = Vec::new();
        for device in self.records("gne") {
            let [mut first, second] = GNE_DEVICE.map(|layout| device.line(layout));
            if device.key("nterm") != "2" {
                first.cells.pop();
            }
            rows.extend([first, second]);
        }
        rows
    }

    fn substations(&self) -> Vec<Row<'_>> {
        let mut parts = ["subnode", "subswd", "subterm"].map(|name| self.grouped(name, "isub"));
        let mut rows = Vec::new();
        for station in self.records("sub") {
            rows.push(station.line(SUBSTATION));
            for part in &mut parts {
                let own = part.remove(station.key("isub")).unwrap_or_default();
                rows.extend(own.into_iter().map(|record| {
                    record.line(match (record.name, record.key("type")) {
                        ("subnode", _) => NODE,
                        ("subswd", _) => SWITCH,
                        (_, "B" | "b" | "2") => "ibus inode type jbus eqid",
                        (_, "3") => "ibus inode type jbus kbus eqid",
                        _ => "ibus inode type eqid",
                    })
                }));
                rows.push(end());
            }
        }
        rows
    }
}
