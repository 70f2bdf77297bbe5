//! Every wait can be ended.
