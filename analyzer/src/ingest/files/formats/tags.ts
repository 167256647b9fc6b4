import { type Attributes, type Span, STATUS_CODES } from '../../span.js';

/** Jaeger and Zipkin have no place for some of OpenTelemetry's fields, so exporters write them as tags. */
export function fieldsFromTags(
  tags: Attributes,
): Pick<Span, 'attributes' | 'scope' | 'statusCode' | 'statusMessage' | 'traceState'> {
  const rest = new Map(tags);
  const take = (key: string): string | undefined => {
    const value = rest.get(key);
    rest.delete(key);
    return value;
  };
  const scopeField = (field: string): string => {
    const old = take(`otel.library.${field}`);
    return take(`otel.scope.${field}`) ?? old ?? '';
  };

  take('span.kind');
  const code = take('otel.status_code');
  // `true` in Jaeger, and the message in Zipkin.
  const error = take('error') ?? 'false';
  const errorMessage = error === 'true' || error === 'false' ? '' : error;
  return {
    scope: { name: scopeField('name'), version: scopeField('version') },
    statusCode: STATUS_CODES.find((name) => name.toUpperCase() === code) ?? (error === 'false' ? 'Unset' : 'Error'),
    statusMessage: take('otel.status_description') ?? errorMessage,
    traceState: take('w3c.tracestate') ?? '',
    attributes: [...rest],
  };
}
