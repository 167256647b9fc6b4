import { InputError } from '../../errors.js';
import { MalformedError, Rejection } from '../rejection.js';
import type { Span } from '../span.js';
import { isProtobuf, otlpProtobuf } from './formats/otlp-protobuf.js';
import { jsonFile } from './json-file.js';
import type { SpanFile } from './span-file.js';
import { decompress, toUtf8 } from './unwrap.js';

/**
 * The spans in a file of any format that we know, told by its content. A broken file throws an `InputError` with the
 * place and the cause. Bad spans among good ones are left out, with one warning.
 */
export async function* readSpans(
  name: string,
  chunks: AsyncIterable<Buffer>,
  warn: (message: string) => void,
): AsyncGenerator<Span> {
  let file: SpanFile | undefined;
  let accepted = 0;
  let rejected = 0;
  let firstRejection = '';
  try {
    const reader = await decompress(chunks);
    file = isProtobuf(await reader.peek(512)) ? otlpProtobuf(reader) : jsonFile(await toUtf8(reader));
    for await (const span of file.spans) {
      if (span instanceof Rejection) {
        if (++rejected === 1) firstRejection = `The first is near ${file.place()}: ${span.reason}.`;
      } else {
        accepted++;
        yield span;
      }
    }
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    throw new InputError(`Cannot read ${name}${file ? ` at ${file.place()}` : ''}: ${error.message}.`);
  }
  if (rejected === 0) return;
  if (accepted === 0) throw new InputError(`Cannot read ${name}: none of its spans is valid. ${firstRejection}`);
  warn(`Left out ${rejected} of the ${rejected + accepted} spans in ${name}. ${firstRejection}`);
}
