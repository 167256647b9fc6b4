import type { Method } from '../../patching/library.js';
import { dig } from '../../patching/reflect.js';
import { type RowModel, type RowsOf, rawRows } from '../row-model.js';

interface ModelField {
  readonly name: string;
  readonly kind: string;
  readonly type: string;
}

/** The call's one argument is the operation, as Prisma describes it. */
export const prismaRows: RowsOf = ({ label, self: client, args: [operation], value, columns }) => {
  const [, model = '$none', action = label.slice('prisma.'.length)] = /^prisma\.(\w+)\.(\w+)$/.exec(label) ?? [];
  const extensions = dig(client, '_extensions');
  const callbacks = (dig(extensions, 'getAllQueryCallbacks') as Method | undefined)?.call(extensions, model, action);
  if (dig(callbacks, 'length')) return 'hook';
  if (!operation) return rawRows(value, columns);
  if (!action.startsWith('find')) return 'shape';
  return {
    api: 'prisma',
    rows: value,
    model: modelOf(dig(client, '_runtimeDataModel', 'models'), dig(operation, 'model')),
  };
};

function modelOf(models: unknown, name: unknown): RowModel {
  const fields = (dig(models, String(name), 'fields') ?? []) as ModelField[];
  return {
    fieldOf(key) {
      const field = fields.find((each) => each.name === key);
      if (!field) return 'computed';
      return field.kind === 'object' ? modelOf(models, field.type) : 'column';
    },
  };
}
