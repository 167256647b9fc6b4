/** PostgreSQL's built-in types: the name, its OID, and the OID of its array type. */
const TYPES: readonly (readonly [string, number, number])[] = [
  ['bool', 16, 1000],
  ['bytea', 17, 1001],
  ['name', 19, 1003],
  ['int8', 20, 1016],
  ['int2', 21, 1005],
  ['int4', 23, 1007],
  ['text', 25, 1009],
  ['oid', 26, 1028],
  ['json', 114, 199],
  ['xml', 142, 143],
  ['point', 600, 1017],
  ['path', 602, 1019],
  ['polygon', 604, 1027],
  ['cidr', 650, 651],
  ['float4', 700, 1021],
  ['float8', 701, 1022],
  ['money', 790, 791],
  ['macaddr', 829, 1040],
  ['inet', 869, 1041],
  ['bpchar', 1042, 1014],
  ['varchar', 1043, 1015],
  ['date', 1082, 1182],
  ['time', 1083, 1183],
  ['timestamp', 1114, 1115],
  ['timestamptz', 1184, 1185],
  ['interval', 1186, 1187],
  ['timetz', 1266, 1270],
  ['bit', 1560, 1561],
  ['varbit', 1562, 1563],
  ['numeric', 1700, 1231],
  ['record', 2249, 2287],
  ['uuid', 2950, 2951],
  ['tsvector', 3614, 3643],
  ['jsonb', 3802, 3807],
  ['int4range', 3904, 3905],
  ['numrange', 3906, 3907],
  ['tsrange', 3908, 3909],
  ['tstzrange', 3910, 3911],
  ['daterange', 3912, 3913],
  ['int8range', 3926, 3927],
];

const NAMES = new Map(
  TYPES.flatMap(([name, oid, arrayOid]) => [[oid, name] as const, [arrayOid, `${name}[]`] as const]),
);

/** Enums and extensions' types have OIDs that only the database could name. Zero stands for a type that is not told. */
export function typeName(oid: number): string {
  return NAMES.get(oid) ?? (oid === 0 ? 'untyped' : `oid ${oid}`);
}
