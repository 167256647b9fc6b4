import { trace } from '@opentelemetry/api';
import { currentField, runResolver, runResolvers } from '../../../origin/resolver-scope.js';
import type { Binding } from '../../../patching/integration.js';
import type { Method } from '../../../patching/patcher.js';
import { isRecordingWanted, mayTrip } from '../../../record/recorder.js';
import { runCall } from '../../../record/request-span.js';
import { currentIncoming } from '../../../requests/route.js';
import { ownContext } from '../../../support/own-context.js';
import { dig } from '../../../support/reflect.js';
import { defineFramework } from '../../define.js';

/** These are the executors of graphql 16, which Apollo runs on, and of Yoga, which forked it. */
const EXECUTORS = ['graphql', '@graphql-tools/executor'].map((name) => ({
  package: name,
  file: /\/execution\/execute\.m?js$/,
}));

/** Names each operation, and tells the queries of a resolver their field. */
const bindings: readonly Binding[] = [
  ...EXECUTORS.flatMap((executor) => [
    { ...executor, name: 'executeOperation', patch: namingOperation((_, [context]) => dig(context, 'operation')) },
    { ...executor, name: 'executeField', patch: markingField(1) },
  ]),
  {
    // The executor is a class from version 17 on.
    package: 'graphql',
    file: /\/execution\/Executor\.m?js$/,
    name: 'Executor',
    patch({ prototype }, patcher) {
      const operationOf = (executor: unknown): unknown => dig(executor, 'validatedExecutionArgs', 'operation');
      patcher.wrap(prototype, 'executeRootSelectionSet', namingOperation(operationOf));
      patcher.wrap(prototype, 'executeField', markingField(0));
      return undefined;
    },
  },
];

export const graphql = defineFramework({
  name: 'graphql',
  why: 'Names operations, and the field that a query resolves',
  versions: { graphql: ['16', '17'], '@graphql-tools/executor': ['1', '4'] },
  bindings,
  targets: [{ package: 'graphql', file: 'execution/execute.js' }],
  frames: { role: 'graphql', packages: ['graphql', 'graphql-jit', '@graphql-tools/executor'] },
  external: ['graphql', '@apollo/server', 'graphql-yoga'],
  bundle: null,
  routes: null,

  patch(exports, patcher) {
    // As an ES module the executor cannot be patched. Resolvers are then known by their stack alone.
    if (!Object.getOwnPropertyDescriptor(exports, 'execute')?.configurable) return;
    patcher.wrap(exports, 'execute', (execute) => {
      return function (...args) {
        return isRecordingWanted() || mayTrip()
          ? runResolvers(() => execute.apply(this, args))
          : execute.apply(this, args);
      };
    });
  },
});

function namingOperation(operationOf: (self: unknown, args: unknown[]) => unknown): (original: Method) => Method {
  return (original) =>
    function (...args) {
      if (!isOwnRequest()) return original.apply(this, args);
      const operation = operationOf(this, args);
      const type = String(dig(operation, 'operation') ?? 'query');
      const name = dig(operation, 'name', 'value') as string | undefined;
      const firstField = dig(operation, 'selectionSet', 'selections', 0, 'name', 'value') ?? '...';
      const attributes = { 'graphql.operation.type': type, 'graphql.operation.name': name };
      return runCall(`${type} ${name ?? `{ ${firstField} }`}`, attributes, () => original.apply(this, args));
    };
}

/**
 * Whether an operation is a request of its own. One that a page, a job or a resolver runs stays a part of that caller's
 * request, so that a loop over it is found.
 */
function isOwnRequest(): boolean {
  if (currentField() !== undefined) return false;
  const request = currentIncoming();
  if (!request) return trace.getSpan(ownContext()) === undefined;
  return request.method !== 'GET' || /[?&](query|extensions|documentId)=/.test(request.url ?? '');
}

/**
 * Wraps a function that resolves a field. From `at` on, the arguments are the parent type, the parent object, the
 * field's nodes and its path.
 */
function markingField(at: number): (original: Method) => Method {
  return (original) =>
    function (...args) {
      const isWanted = isRecordingWanted();
      if (!isWanted && !mayTrip()) return original.apply(this, args);
      const first = dig(args[at + 2], 0);
      const field = dig(dig(first, 'node') ?? first, 'name', 'value') as string;
      // In a request that is only counted, the many fields that have no resolver of their own are passed by.
      if (!isWanted && !dig(args[at], '_fields', field, 'resolve')) return original.apply(this, args);
      const name = `${dig(args[at], 'name')}.${field}`;
      return runResolver({ name, isBelowList: hasIndex(args[at + 3]) }, () => original.apply(this, args));
    };
}

/**
 * Whether a field lies below a list. A path is a chain of keys from a field back to the root, in which a list's item
 * has a number.
 */
function hasIndex(path: unknown): boolean {
  for (let step = path; step; step = dig(step, 'prev')) if (typeof dig(step, 'key') === 'number') return true;
  return false;
}
