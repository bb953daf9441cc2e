"""The parts of a view. They only draw its result, and each fits wherever it is put."""
