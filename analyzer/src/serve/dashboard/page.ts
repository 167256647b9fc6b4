import type { Config } from '#core/config/config.js';
import type { Section } from '#core/index.js';
import type { Content } from '#core/views/html/index.js';
import type { SourceHref } from '#core/views/source-url.js';
import type { Store } from '../../store/store.js';
import type { Archive } from '../schedule/archive.js';
import type { Scheduler } from '../schedule/scheduler.js';
import type { Field, Filters, UrlQuery } from './filters.js';
import type { WindowView } from './window-view.js';

/** What a page is made from. */
export interface PageRequest {
  readonly store: Store;
  readonly config: Config;
  /** Judges the window that the filters name. */
  view(...sections: Section[]): Promise<WindowView>;
  /** A store that has none of our tables has no archive. */
  readonly archive: Archive | undefined;
  readonly scheduler: Scheduler | undefined;
  readonly jaegerUrl: string | undefined;
  readonly sourceHref: SourceHref | undefined;
  /** The address at which this server was reached, such as `http://127.0.0.1:4318`. */
  readonly address: string;
  /** The last part of the path, on pages of one thing. */
  readonly id: string;
  readonly query: UrlQuery;
  readonly filters: Filters;
  /** The filters that this page has. */
  readonly fields: readonly Field[];
}

export interface View {
  readonly title: string;
  readonly body: Content;
  /** The HTTP status. Default 200. */
  readonly status?: number;
}

export type PageMaker = (request: PageRequest) => Promise<View>;
