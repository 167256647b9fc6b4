import type { DriverName } from '#core/model/pool.js';

/** The driver behind each dialect whose connections are followed. */
export const DRIVERS = new Map<unknown, DriverName>([
  ['postgres', 'pg'],
  ['mysql', 'mysql2'],
  ['mariadb', 'mariadb'],
]);
