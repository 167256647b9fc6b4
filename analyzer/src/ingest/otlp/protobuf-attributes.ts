import { checkDepth } from '../rejection.js';
import { type AnyValue, valueText } from './any-value.js';
import { delimited, enter, fixed64, type Reader, readBytesAs, readInt64, skipField, varint } from './wire.js';

export const KEY_VALUE = { key: delimited(1), value: delimited(2) };
export const VALUE = {
  string: delimited(1),
  bool: varint(2),
  int: varint(3),
  double: fixed64(4),
  array: delimited(5),
  map: delimited(6),
  bytes: delimited(7),
};
const ELEMENT = delimited(1);

export function readAttribute(reader: Reader): [string, string] {
  const entry = readKeyValue(reader, 0);
  entry[1] = valueText(entry[1]);
  return entry as [string, string];
}

/** Reads a message whose only field of interest is the repeated first one. */
export function readRepeated<Element>(reader: Reader, readElement: (reader: Reader) => Element): Element[] {
  const outer = enter(reader);
  const elements: Element[] = [];
  while (reader.pos < reader.len) {
    const tag = reader.tag();
    if (tag === ELEMENT) elements.push(readElement(reader));
    else skipField(reader, tag);
  }
  reader.len = outer;
  return elements;
}

function readKeyValue(reader: Reader, depth: number): [string, AnyValue] {
  const outer = enter(reader);
  let key = '';
  let value: AnyValue = null;
  while (reader.pos < reader.len) {
    const tag = reader.tag();
    if (tag === KEY_VALUE.key) key = reader.string();
    else if (tag === KEY_VALUE.value) value = readValue(reader, depth);
    else skipField(reader, tag);
  }
  reader.len = outer;
  return [key, value];
}

export function readValue(reader: Reader, depth: number): AnyValue {
  checkDepth(depth);
  const outer = enter(reader);
  let value: AnyValue = null;
  while (reader.pos < reader.len) {
    const tag = reader.tag();
    if (tag === VALUE.string) value = reader.string();
    else if (tag === VALUE.int) value = readInt64(reader);
    else if (tag === VALUE.double) value = reader.double();
    else if (tag === VALUE.bool) value = reader.bool();
    else if (tag === VALUE.bytes) value = readBytesAs(reader, 'base64');
    else if (tag === VALUE.array) value = readArray(reader, depth + 1);
    else if (tag === VALUE.map) value = readMap(reader, depth + 1);
    else skipField(reader, tag);
  }
  reader.len = outer;
  return value;
}

function readArray(reader: Reader, depth: number): AnyValue {
  return readRepeated(reader, () => readValue(reader, depth));
}

function readMap(reader: Reader, depth: number): AnyValue {
  return Object.fromEntries(readRepeated(reader, () => readKeyValue(reader, depth)));
}
