//! The flow as files see it: fields cell by cell, in a form that does not depend on the partition.
