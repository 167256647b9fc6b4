import { InputError } from '../../support/errors.js';
import type { Connection } from '../connection.js';
import { type Catalog, distributedOver, isFollowable, readCatalog } from './catalog.js';
import { FORMAT_1 } from './formats/format-1.js';
import { FORMAT_2 } from './formats/format-2.js';
import { findStep, type LoggedStep, MIGRATIONS_TABLE, readSteps } from './migration-log.js';
import { MIGRATIONS, refuseNewerFormat, viewsOf } from './migrations.js';
import { ALL_SPANS, ownName, type Place } from './place.js';
import type { Migration } from './table-definition.js';

/** What is in a store, found without changing it. */
export interface Survey {
  /** The place has the cluster that our tables were made for, whether or not it was asked for. */
  readonly place: Place;
  readonly catalog: Catalog;
  readonly steps: readonly LoggedStep[];
  /** Whether a view of ours can see each new span. If not, there is no derived table. */
  readonly followable: boolean;
  /** Whether every migration is applied. */
  readonly isCurrent: boolean;
  readonly hasTables: boolean;
  readonly derivedComplete: boolean;
  /** Whether the derived table has a row for every span, and only lacks what a renewed view adds to some. */
  readonly awaitsRenewal: boolean;
}

export async function survey(connection: Connection, asked: Place): Promise<Survey> {
  const catalog = await readCatalog(connection, asked);
  const has = ({ name }: { name: string }): boolean => catalog.has(ownName(asked, name));
  const steps = has(MIGRATIONS_TABLE) ? await readSteps(connection, asked) : [];
  const format = steps.reduce((newest, { version }) => Math.max(newest, version), 0);
  refuseNewerFormat(format, connection.location);

  const cluster = distributedOver(catalog.get(ownName(asked, ALL_SPANS)))?.cluster;
  if (asked.cluster && format > 0 && asked.cluster !== cluster) {
    throw new InputError(
      `querytap's tables at ${connection.location} were made for ${cluster ? `the cluster ${cluster}` : 'one server'}, ` +
        `not for the cluster ${asked.cluster}. Leave out --cluster, or drop the views and then the tables named ` +
        `${asked.database}.${ownName(asked, '*')} with SYNC, to have them made again.`,
    );
  }

  const followable = await isFollowable(connection, catalog.get(asked.table));
  const isApplied = ({ version, tables, derived }: Migration): boolean =>
    findStep(steps, version, 'applied') !== undefined &&
    tables.every(has) &&
    (!followable || derived.every((table) => has(table) && viewsOf(table).some((name) => has({ name }))));
  const isFilled = ({ version, derived, renews }: Migration): boolean =>
    (derived.length === 0 && !renews) || findStep(steps, version, 'backfilled') !== undefined;
  const isCurrent = MIGRATIONS.every(isApplied);
  const derivedComplete = followable && isCurrent && MIGRATIONS.every(isFilled);
  return {
    place: { ...asked, cluster: cluster ?? asked.cluster },
    catalog,
    steps,
    followable,
    isCurrent,
    // A user who may only read still sees the reports and the history in a store of an earlier format.
    hasTables: isApplied(FORMAT_1),
    derivedComplete,
    awaitsRenewal: followable && !derivedComplete && isApplied(FORMAT_2) && isFilled(FORMAT_2),
  };
}
