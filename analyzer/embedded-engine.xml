<!-- Embedded ClickHouse reads this, and so not a config.xml that the current folder may hold. -->
<clickhouse>
  <!-- Only querytap reads this store, so merges skip what it never uses, and take more parts at a time. -->
  <merge_tree>
    <exclude_materialize_skip_indexes_on_merge>idx_res_attr_key, idx_res_attr_value, idx_span_attr_key, idx_span_attr_value, idx_duration</exclude_materialize_skip_indexes_on_merge>
    <auto_statistics_types></auto_statistics_types>
    <merge_selector_base>10</merge_selector_base>
  </merge_tree>
</clickhouse>
