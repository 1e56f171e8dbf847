/** The settings of a Debezium connector that its events do not reveal. */

export const DEBEZIUM_OPTIONS = [
  'timestamp_unit',
  'time_unit',
  'decimal_handling_mode',
  'binary_handling_mode',
  'unavailable_value_placeholder',
];
