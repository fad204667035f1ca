"""Files of rankings: PrefLib's four ordinal formats, and tables of ranks or of orderings."""
