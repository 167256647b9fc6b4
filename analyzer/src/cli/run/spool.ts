import {
  accessSync,
  appendFileSync,
  constants,
  existsSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { Report } from '#core/index.js';
import { NOTHING_LOST } from '#instrumentation/otel/export/spool-marker.js';
import { readFiles } from '../../ingest/files/read-files.js';
import type { Span } from '../../ingest/span.js';
import type { Export } from '../../serve/http/otlp/decode-export.js';
import { StoreError } from '../../support/errors.js';
import { tell } from '../../support/messages.js';

/** A folder that has no room for this much would not hold a run's first spans. */
const PROBE_BYTES = 64 * 1024;
const ADVICE = 'Make room there, or set TMPDIR to another folder.';

/** The private folder in which a run's spans gather: a file from each Node process, and what came over OTLP. */
export class Spool {
  readonly folder: string;
  #writeFailed = false;
  #hasBrokenFile = false;

  constructor() {
    let folder: string | undefined;
    try {
      folder = mkdtempSync(join(tmpdir(), 'querytap-run-'));
      writeFileSync(join(folder, NOTHING_LOST), Buffer.alloc(PROBE_BYTES));
      truncateSync(join(folder, NOTHING_LOST));
    } catch (cause) {
      if (folder) rmSync(folder, { recursive: true, force: true });
      const { message } = cause as Error;
      throw new StoreError(`Cannot keep the run's spans in the temporary folder ${tmpdir()} (${message}). ${ADVICE}`, {
        cause,
      });
    }
    this.folder = folder;
  }

  /** Appends a request to the spool. Requests of one encoding, end to end, make a file of that format. */
  add({ encoding, body }: Export): void {
    // JSON is written as the receiver read it, with any bytes that are not UTF-8 replaced.
    const bytes = gzipSync(encoding.name === 'JSON' ? `${body}\n` : body, { level: 1 });
    try {
      appendFileSync(join(this.folder, `received.${encoding.name}.gz`), bytes);
    } catch (error) {
      this.#writeFailed = true;
      throw error;
    }
  }

  /**
   * Reads the spool's spans. A process that was killed may have written half a line, which must not cost the run its
   * report.
   */
  spans(warn: (message: string) => void): AsyncGenerator<Span[]> {
    // The command may have cleared the temporary folder.
    const paths = (existsSync(this.folder) ? readdirSync(this.folder) : [])
      .map((name) => join(this.folder, name))
      .filter((path) => statSync(path).size > 0);
    return readFiles(paths, {
      warn,
      onBrokenFile: ({ message }) => {
        this.#hasBrokenFile = true;
        warn(`The last spans of one process are missing from the report. ${message}`);
      },
    });
  }

  /** The error to end on, if the folder did not take all spans. Ask once the command has ended. */
  fault(): StoreError | undefined {
    if (!this.#writeFailed && this.#isIntact()) return undefined;
    return new StoreError(
      `Spans were lost, because the temporary folder ${tmpdir()} filled up, became read-only or was cleared. ${ADVICE}`,
    );
  }

  /** Adds a notice of the losses that no span could report. Ask once the spans are read. */
  withLosses(report: Report): Report {
    const cutShort = this.#hasBrokenFile && 'Spans were lost, because a process ended while it was writing them.';
    const message = this.fault()?.message ?? cutShort;
    const code = 'lost-spans';
    if (!message || report.notices.some((notice) => notice.code === code)) return report;
    return {
      ...report,
      notices: [{ code, message }, ...report.notices],
      ...(report.unrecorded && { unrecorded: [{ code, subject: '' }, ...report.unrecorded] }),
    };
  }

  delete(): void {
    try {
      rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
    } catch (error) {
      tell(`Could not delete ${this.folder}, which holds the run's SQL (${(error as Error).message}).`);
    }
  }

  /**
   * Whether no process has lost spans. The folder must be writable too, or no process could have deleted the marker.
   */
  #isIntact(): boolean {
    try {
      accessSync(this.folder, constants.W_OK);
      return existsSync(join(this.folder, NOTHING_LOST));
    } catch {
      return false;
    }
  }
}
