import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { querytap, start } from '../../support/run-node.ts';
import { BUILD_TIMEOUT_MS, goProgram, validator } from '../programs/build.ts';
import { DEPLOY } from './services.ts';

const read = (file: string) => readFileSync(join(DEPLOY, file), 'utf8');
const PINNED = /:\d+\.\d+\.\d+(-[a-z-]+)?$/;

async function expectKnownToServe(variables: string[]) {
  const { stdout: help } = await querytap(['serve', '--help']);
  expect(variables.length).toBeGreaterThan(2);
  for (const name of variables) expect(help).toContain(name);
}

describe('the Kubernetes manifests', () => {
  let built: string;
  let objects = [];
  let validate: (yaml: string, version: string) => Promise<{ code: number | null; stdout: string }>;
  const named = (kind: string, name: string) => objects.find((one) => one.kind === kind && one.metadata.name === name);
  const templates = () => objects.flatMap(({ spec }) => (spec?.jobTemplate?.spec ?? spec)?.template ?? []);

  beforeAll(async () => {
    const { stdout, stderr, code } = await start(await goProgram('kustomize'), ['build', DEPLOY]).finished;
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    built = stdout;
    objects = parseAllDocuments(built).map((document) => document.toJS());
    const [python, script] = await validator('kubernetes-validate');
    validate = (input, version) => start(python, [script, '--strict', '-k', version, '-'], { input }).finished;
  }, BUILD_TIMEOUT_MS);

  test.each(['1.33', '1.37'])('fit the schemas of Kubernetes %s', async (version) => {
    const { code, stdout } = await validate(built, version);
    expect(stdout.split('\n').filter((line) => / passed for /.test(line))).toHaveLength(objects.length);
    expect(code).toBe(0);
  });

  test('would not with a misspelt field', async () => {
    const { code, stdout } = await validate(built.replace('readinessProbe', 'readynessProbe'), '1.37');
    expect(stdout).toContain('readynessProbe');
    expect(code).not.toBe(0);
  });

  test('select pods, ports and ConfigMaps that exist', () => {
    for (const { spec } of objects.filter(({ kind }) => ['Service', 'PodDisruptionBudget'].includes(kind))) {
      const selector = spec.selector.matchLabels ?? spec.selector;
      const pods = templates().filter(({ metadata }) =>
        Object.entries(selector).every(([label, value]) => metadata.labels[label] === value),
      );
      expect(pods).toHaveLength(1);
      const ports = pods[0].spec.containers[0].ports.map(({ name }) => name);
      for (const { targetPort } of spec.ports ?? []) expect(ports).toContain(targetPort);
    }
    for (const { spec } of templates()) {
      const sources = [...(spec.volumes ?? []), ...(spec.containers[0].envFrom ?? [])];
      expect(sources).not.toEqual([]);
      for (const source of sources)
        expect(named('ConfigMap', (source.configMap ?? source.configMapRef).name)).toBeDefined();
    }
  });

  test('run pinned images without root, and with resource requests', () => {
    expect(templates()).toHaveLength(4);
    for (const { spec } of templates()) {
      expect(spec.securityContext.runAsNonRoot).toBe(true);
      expect(spec.containers[0].image).toMatch(PINNED);
      expect(Object.keys(spec.containers[0].resources.requests)).toEqual(['cpu', 'memory']);
    }
  });

  test('scale a stateless analyzer whose store comes from a Secret', async () => {
    const { apiVersion, spec } = named('HorizontalPodAutoscaler', 'analyzer');
    expect(apiVersion).toBe('autoscaling/v2');
    const pod = named(spec.scaleTargetRef.kind, spec.scaleTargetRef.name).spec.template.spec;
    expect(pod.volumes).toBeUndefined();
    const [{ env, envFrom }] = pod.containers;
    expect(env.find(({ name }) => name === 'QUERYTAP_CLICKHOUSE_URL').valueFrom).toHaveProperty('secretKeyRef');
    const settings = named('ConfigMap', envFrom[0].configMapRef.name).data;
    await expectKnownToServe([...env.map(({ name }) => name), ...Object.keys(settings)]);
  });

  test('never run two versions of the analyzer at once', () => {
    expect(named('Deployment', 'analyzer').spec.strategy).toEqual({ type: 'Recreate' });
  });

  test('give the Collector the configuration that the other tests run', () => {
    const [{ configMap }] = named('StatefulSet', 'collector').spec.template.spec.volumes;
    expect(named('ConfigMap', configMap.name).data['config.yaml']).toBe(read('collector/config.yaml'));
  });
});

describe('the Compose file', () => {
  let python: string;
  let script: string;
  const configure = (env: Record<string, string | undefined>) =>
    start(python, [script, '--file', join(DEPLOY, 'compose.yaml'), 'config'], { env }).finished;
  beforeAll(async () => {
    [python, script] = await validator('docker-compose');
  }, BUILD_TIMEOUT_MS);

  test('is valid, with pinned images, health checks and ports on loopback', async () => {
    // The package's wrapper drops Compose's exit code.
    const { stdout, stderr } = await configure({ CLICKHOUSE_PASSWORD: 'a1', QUERYTAP_TOKEN: 'b2' });
    expect(stderr).toBe('');
    const { services } = parse(stdout);
    expect(Object.keys(services)).toEqual(['analyzer', 'clickhouse', 'collector', 'jaeger']);
    for (const { image, build, healthcheck, ports = [] } of Object.values(services)) {
      const dockerfile = build ? readFileSync(join(build.context, build.dockerfile), 'utf8') : '';
      for (const name of image ? [image] : dockerfile.match(/(?<=^FROM )\S+/gm)) expect(name).toMatch(PINNED);
      expect(healthcheck.test ?? dockerfile.match(/^HEALTHCHECK/m)).toBeTruthy();
      for (const port of ports) expect(port.host_ip).toBe('127.0.0.1');
    }
    await expectKnownToServe(Object.keys(services.analyzer.environment));
  });

  test('has no default password', async () => {
    const { stdout, stderr } = await configure({ CLICKHOUSE_PASSWORD: undefined, QUERYTAP_TOKEN: 'b2' });
    expect(stderr).toContain('CLICKHOUSE_PASSWORD');
    expect(stdout).toBe('');
  });
});

test('the images of the Collector are of the release that the tests build', () => {
  const [, release] = /collector\/otelcol v(\S+)/.exec(read('../test/stack/programs/collector/go.mod'));
  for (const file of ['collector/Dockerfile', 'kubernetes/collector.yaml']) {
    expect(read(file)).toContain(`opentelemetry-collector-contrib:${release}\n`);
  }
});
