import { dig } from '../../../support/reflect.js';
import { mysqlAddress, type Reach } from '../shared/reach.js';

export const reach: Reach = (sources) => {
  const session = sources.at(-1);
  const isOurs = dig(session, '_implyConnect') ?? dig(session, '_purgeConnection');
  const address = mysqlAddress(dig(session, 'config', 'connectionConfig') ?? dig(session, 'config'));
  return session && isOurs && address ? { session, address: { ...address, driver: 'mysql' } } : undefined;
};
