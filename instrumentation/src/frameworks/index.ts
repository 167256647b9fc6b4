import type { Binding } from '../patching/binding.js';
import { graphql } from './graphql.js';
import { hono } from './hono.js';
import { reactRouter } from './react-router.js';
import { svelteKit } from './svelte-kit.js';
import { trpc } from './trpc.js';

/** The frameworks that note nothing on Node's request, and must be patched to tell what a request is called. */
export const FRAMEWORKS: readonly Binding[] = [...graphql, hono, reactRouter, svelteKit, ...trpc];
