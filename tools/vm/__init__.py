"""A virtual machine with PCI NICs, an IOMMU, systemd and IPsec, for the tests."""
