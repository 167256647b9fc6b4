// The thread that talks to the collector. It gets batches that are encoded already.
import { workerData } from 'node:worker_threads';
import { messageOf } from '../warn.js';
import type { Batch, Outcome, Sender, SenderData, SenderReport } from './sender-messages.js';

const CONCURRENT_REQUESTS = 4;

const { port, reports, protocol } = workerData as SenderData;
const sender = loadSender();
const queue = { waiting: [] as Batch[], running: 0 };

port.on('message', (batch: Batch) => {
  queue.waiting.push(batch);
  sendNext();
});
report({ kind: 'ready' });

/** Loads only the code of the protocol in use, since an ending process may be waiting for this thread to start. */
function loadSender(): Sender {
  if (protocol === 'grpc' || protocol === 'zipkin') {
    return new (require('./exporter-sender.js') as typeof import('./exporter-sender.js')).ExporterSender(protocol);
  }
  return new (require('./otlp-http-sender.js') as typeof import('./otlp-http-sender.js')).OtlpHttpSender(report);
}

async function sendNext(): Promise<void> {
  const batch = queue.running < CONCURRENT_REQUESTS ? queue.waiting.shift() : undefined;
  if (!batch) return;
  queue.running++;
  const { spans, body } = batch;
  const outcome = await sender
    .send(batch)
    .catch((error): Outcome => ({ dropped: spans, cause: `they could not be sent (${messageOf(error)}).` }));
  // After a failure a socket may still be reading the body.
  const spare = outcome.dropped === 0 ? body.buffer : undefined;
  report({ kind: 'settled', ...outcome, spans, spare, bytes: body.length });
  queue.running--;
  sendNext();
}

function report(message: SenderReport): void {
  port.postMessage(message, message.kind === 'settled' && message.spare ? [message.spare] : []);
  Atomics.add(reports, 0, 1);
  Atomics.notify(reports, 0);
}
